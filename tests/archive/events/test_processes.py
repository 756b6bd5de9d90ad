"""The feed with real processes: writers at the same time, workers, and a restore."""

import json
import subprocess
from contextlib import ExitStack

import httpx
import pytest

from tests.support.processes import Installation, wait_for
from tests.support.receiver import receiving
from tests.support.servers import Postgres

pytestmark = pytest.mark.slow

WRITERS, EACH = 3, 40
# Some commit late and some never, which is what leaves holes in a database's own sequence.
WRITE = f"""
import contextlib, os, time
from django.db import transaction
from archive.events.feed import record_ready_export
for number in range({EACH}):
    with contextlib.suppress(KeyError), transaction.atomic():
        record_ready_export(-1, "rolled back")
        raise KeyError
    with transaction.atomic():
        record_ready_export(number, str(os.getpid()))
        time.sleep(number % 3 / 100)
"""


def in_shell(code):
    return "manage", "shell", "--no-imports", "--command", code


def client_of(served, token):
    return httpx.Client(base_url=served.url, headers={"Authorization": f"Bearer {token}"}, timeout=60)


@pytest.fixture(params=["sqlite", "postgres"])
def site(request, tmp_path):
    with ExitStack() as stack:
        database = (
            {"database_url": stack.enter_context(Postgres()).url} if request.param == "postgres" else {}
        )
        site = Installation(tmp_path, **database)
        site.call("init")
        yield site


def test_a_reader_and_a_webhook_miss_nothing_while_several_write(site):
    token = site.call("token", "create", "reader", "--scope", "read").stdout.decode().strip()
    with receiving() as receiver, site.serving() as served, client_of(served, token) as api:
        adding = (
            f"from archive.events.webhooks import add_webhook; print(add_webhook({receiver.url!r}, 'test'))"
        )
        secret = site.call(*in_shell(adding)).stdout.decode().strip()
        writers, seen = [site.start(*in_shell(WRITE), stdout=subprocess.DEVNULL) for _ in range(WRITERS)], []

        def has_read_all():
            have_ended = all(writer.poll() is not None for writer in writers)
            page = api.get(
                "/api/v1/events", params={"limit": 7} | ({"after": seen[-1]["id"]} if seen else {})
            )
            seen.extend(page.json()["items"])
            return have_ended and page.json()["next"] is None

        wait_for(has_read_all)
        assert [writer.returncode for writer in writers] == [0] * WRITERS
        assert sorted(event["data"]["number"] for event in seen) == sorted([*range(EACH)] * WRITERS)
        assert len({json.dumps(event["data"]) for event in seen}) == len(seen)
        wait_for(lambda: len(receiver.requests) >= len(seen))
        assert receiver.verified(secret) == seen


def test_a_restore_keeps_webhooks_and_refuses_a_cursor_from_after_the_backup(tmp_path):
    site, restored = Installation(tmp_path), Installation(tmp_path, home=tmp_path / "restored")
    record = "from archive.events.feed import *; record_ready_export(1, 'x'); print(Event.objects.last().id)"
    site.call("init")
    token = site.call("token", "create", "reader").stdout.decode().strip()
    with receiving() as receiver:
        adding = (
            f"from archive.events.webhooks import add_webhook; print(add_webhook({receiver.url!r}, 'test'))"
        )
        secret, kept = site.call(*in_shell(f"{adding}; {record}")).stdout.decode().split()
        site.call("backup", "backup.zip")
        lost = site.call(*in_shell(record)).stdout.decode().strip()
        restored.call("restore", "backup.zip")
        new = restored.call(*in_shell(record)).stdout.decode().strip()
        with restored.serving() as served, client_of(served, token) as api:
            assert api.get("/api/v1/events", params={"after": lost}).status_code == 410
            assert api.get("/api/v1/events", params={"after": kept}).json()["items"][0]["id"] == new
            wait_for(lambda: len(receiver.requests) == 2)
        assert [event["id"] for event in receiver.verified(secret)] == [kept, new]
