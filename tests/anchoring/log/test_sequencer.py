import pytest

from anchoring.log.sequencer import sequence_and_checkpoint
from anchoring.log.tree import read_hashes
from anchoring.models import Checkpoint, LogEntry, QueuedEntry
from evidence.errors import ProofError
from evidence.log.checkpoint import check_checkpoint
from evidence.log.merkle import check_consistency, prove_consistency
from groundwork.sweeps import SweepBudget
from keys.own.signer import own_history
from tests.support.samples import envelopes
from tests.support.store import behind_the_back, put


def sequence():
    return sequence_and_checkpoint(SweepBudget())


def test_served_checkpoints_are_signed_and_each_extends_the_last(archive, client, monkeypatch):
    monkeypatch.setattr("anchoring.log.sequencer._BATCH", 4)
    assert client.get("/checkpoint").status_code == 404
    heads = []
    for count in (1, 2, 4, 11):
        put(*envelopes(count, first=count * 100))
        sequence()
        keys = [window.public_key for window in own_history().windows]
        heads.append(check_checkpoint(client.get("/checkpoint").content, "archive.example.org", keys))
    assert heads[-1].size == LogEntry.objects.count() == 3 + 18
    assert not QueuedEntry.objects.exists()
    for old in heads:
        check_consistency(
            old.size, 21, old.root, heads[-1].root, prove_consistency(old.size, 21, read_hashes)
        )


def test_an_idle_log_signs_nothing_new(archive):
    assert sequence().size == 3
    assert sequence() is None


@pytest.mark.parametrize(
    "damage",
    [
        ("anchoring_logentry", "DELETE FROM {} WHERE position = 4"),
        ("anchoring_logentry", "UPDATE {} SET leaf_hash = digest WHERE position = 4"),
        ("anchoring_treenode", "UPDATE {} SET hash = %s", bytes(32)),
        ("anchoring_treenode", "DELETE FROM {}"),
    ],
)
def test_a_damaged_log_is_never_signed_and_loses_no_queued_entry(archive, damage):
    put(*envelopes(2))
    sequence()
    behind_the_back(*damage)
    put(*envelopes(3, first=10))
    with pytest.raises(ProofError, match="damaged"):
        sequence()
    assert (Checkpoint.objects.count(), QueuedEntry.objects.count()) == (1, 3)
