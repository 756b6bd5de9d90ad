import json

import jwt
import pytest

from evidence.base.times import DAY, iso_time
from keys.histories import history_from
from keys.own.publication import FORMATS
from keys.own.signer import own_history
from keys.store.events import events_of
from tests.keys.own.test_rotation import new_seal, rotate
from tests.support.store import import_keys

pytestmark = pytest.mark.usefixtures("empty_archive")
entry = FORMATS["registry"]


def test_it_has_what_registration_requires_and_changes_only_with_news(settings, clock):
    rotate()
    first, second = (iso_time(window.start_ms) for window in own_history().windows)
    published = entry()
    assert published["display_name"] == published["website"] == "https://archive.example.org"
    assert published["security_contact"] == "security@archive.example.org"
    assert (published["added_at"], published["last_verified"]) == (first, second)
    assert {name: type(value) for name, value in published["capabilities"].items()} == {
        **dict.fromkeys(("supervision_model", "attestation_format"), str),
        **dict.fromkeys(("audit_logging", "immutable_audit", "capabilities_verified"), bool),
        "max_attestation_ttl_seconds": int,
    }
    clock.offset_ms += 60 * DAY
    assert entry() == published
    settings.ARCHIVE_NAME, settings.SECURITY_CONTACT = "The Archive", "keys@example.org"
    assert (entry()["display_name"], entry()["security_contact"]) == ("The Archive", "keys@example.org")


@pytest.mark.parametrize(("age", "life"), [(-60, 730), (0, 730), (699, 730), (701, 1460), (1500, 2190)])
def test_the_active_key_expires_after_two_years_but_never_while_it_signs(clock, age, life):
    clock.offset_ms += age * DAY
    [key], [window] = entry()["public_keys"], own_history().windows
    assert key["expires_at"] == iso_time(window.start_ms + life * DAY)


def test_a_seal_names_its_entry_and_key_in_its_header():
    header = jwt.get_unverified_header(new_seal())
    assert (header["iss"], header["kid"]) == (entry()["issuer_id"], entry()["public_keys"][0]["kid"])


def test_an_archive_that_follows_the_entry_holds_nothing_back_at_a_rotation(clock):
    def look(**change):
        published = entry() | {"issuer_id": "https://peer.example"}
        published["public_keys"][0] |= change
        import_keys(json.dumps(published).encode())
        return history_from(events_of("https://peer.example"))

    look(expires_at=None)  # as version 0.1.0 published it
    look()
    clock.offset_ms += 365 * DAY
    rotate()
    old, new = sorted(look().windows, key=lambda window: window.start_ms)
    assert old.end_ms == new.start_ms == own_history().windows[-1].start_ms
