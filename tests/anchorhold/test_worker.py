"""The broker over TLS, with a real Redis."""

import subprocess
from contextlib import contextmanager

import pytest

from anchorhold import environment
from tests.support.private_ca import PrivateCa
from tests.support.processes import Installation, wait_for
from tests.support.servers import TlsRedis

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return PrivateCa(tmp_path_factory.mktemp("ca"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Installation(tmp_path_factory.mktemp("site"))
    site.call("init")
    return site


@pytest.fixture
def redis(authority):
    with TlsRedis(authority.issue("localhost")) as server:
        yield server


@contextmanager
def running(site, role, redis, host, query="", **variables):
    """Yields a function that gives what the process has logged."""
    url = f"rediss://:{redis.password}@{host}:{redis.tls_port}/0{query}"
    own = Installation(site.folder, broker_url=url)
    own.environment |= variables | {"TMPDIR": str(redis.folder)}
    log = redis.folder / f"{role}.log"
    with log.open("w") as file:
        process = own.start("serve", role, stdout=file, stderr=subprocess.STDOUT)
    try:
        yield log.read_text
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize(
    ("role", "host", "query"),
    [
        ("beat", "localhost", ""),
        ("worker", "localhost", ""),
        ("beat", "127.0.0.1", "?ssl_ca_certs={root}"),
    ],
    ids=["beat, unknown root", "worker, unknown root", "another host's certificate"],
)
def test_a_broker_with_a_wrong_certificate_is_told_nothing(site, redis, authority, role, host, query):
    def was_used():
        return redis.run("DBSIZE")

    with running(site, role, redis, host, query.format(root=authority.root)) as logged:
        wait_for(lambda: "certificate verify failed" in logged() or was_used())
        assert not was_used()
        assert redis.password not in logged()


def test_a_private_root_counts_from_the_url_and_from_the_environment(site, redis, authority):
    with (
        running(site, "beat", redis, "localhost", f"?ssl_ca_certs={authority.root}"),
        running(site, "worker", redis, "localhost", SSL_CERT_FILE=str(authority.root)) as logged,
    ):
        wait_for((redis.folder / "anchorhold-worker.pulse").exists)
        assert "insecure" not in logged()


def test_every_server_of_a_list_is_checked_unless_its_url_says_otherwise(monkeypatch):
    monkeypatch.setenv(
        "ANCHORHOLD_BROKER_URL", "rediss://a/0;rediss://b/0?ssl_cert_reqs=CERT_NONE;redis://c/0"
    )
    assert environment.broker_url().split(";") == [
        "rediss://a/0?ssl_cert_reqs=required&ssl_check_hostname=true",
        "rediss://b/0?ssl_cert_reqs=none&ssl_check_hostname=true",
        "redis://c/0",
    ]
