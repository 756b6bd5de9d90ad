"""A theft cannot be hidden by giving its log entry to another key event."""

import pytest

from anchoring.models import LogEntry
from archive.operations.anchor_pass import anchor_now
from archive.verification.logged_keys import forget_key_events
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.log.entry import Entry
from keys.issuers.decisions import compromise
from keys.models import KeyEvent
from tests.support.samples import ISSUER, ROTATION, envelope, envelopes
from tests.support.store import behind_the_back, put, report_of


@pytest.mark.cannot("Someone who can write to the database", "Change a receipt, a key event")
@pytest.mark.parametrize("was_seen", [False, True])
@pytest.mark.parametrize("with_its_leaf", [False, True])
def test_a_theft_whose_entry_names_another_event_is_not_forgotten(archive, with_its_leaf, was_seen):
    put(envelope(), *envelopes(8))
    anchor_now()
    report_of(envelope())
    theft = compromise(ISSUER, "new", ROTATION, "").record("test")
    anchor_now()
    report_of(envelope()) if was_seen else forget_key_events()
    facts = {"issuer": "nobody", "type": "overlap_set"}
    decoy = sha256(content := canonicalize(facts))
    KeyEvent.objects.create(digest=decoy.hex(), content=content, **facts)
    row = LogEntry.objects.get(digest=bytes.fromhex(theft.digest))
    leaf = Entry(row.kind, row.salt, decoy).leaf_hash if with_its_leaf else row.leaf_hash
    behind_the_back(
        "anchoring_logentry",
        "UPDATE {} SET digest = %s, leaf_hash = %s WHERE position = %s",
        decoy,
        leaf,
        row.pk,
    )
    behind_the_back("keys_keyevent", "DELETE FROM {} WHERE id = %s", theft.pk)
    assert report_of(envelope()).verdict == "signer_resolution_failed"
