"""A row in the header table is not taken on trust."""

import pytest

from anchorhold.practice.chain import PracticeChain
from anchoring.blocks.header_sources import Esplora, read_header
from anchoring.inclusion import InclusionVerifier
from anchoring.models import BlockHeader, Checkpoint, ReceivedProof
from archive.ingest.store import add_proof
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from archive.operations.store_upgrade import upgrade_store
from archive.verification.reverify import reverify
from archive.verification.verifier import Verifier
from evidence.base.times import DAY
from evidence.timestamps import headers
from evidence.timestamps.headers import Network
from groundwork.clock import now_ms
from groundwork.http import RemoteError
from groundwork.models import Notice
from keys.issuers.decisions import compromise
from tests.support.faulty_server import dead_url
from tests.support.samples import ISSUER, ROTATION, complete_proof, envelope, ms
from tests.support.store import confirm, put, report_of, row_of

pytestmark = pytest.mark.lengthy

FORGERY = envelope()


@pytest.fixture(autouse=True)
def _stolen_key(archive, chain):
    compromise(ISSUER, "new", ROTATION + 5 * DAY, "").record("test")
    put(FORGERY)
    chain.mine(10)


def anchor_in_blocks(chain, count):
    for number in range(count):
        put(envelope(amount=number))
        confirm(chain)


def make_up_proof(height, at_ms=ROTATION + 2 * DAY):
    """It names a block of a chain of its own, whose header is put into the table."""
    other = PracticeChain()
    other.mine(height - 1)
    add_proof(row_of(FORGERY), complete_proof(FORGERY, other, at_ms), "test")
    BlockHeader.objects.create(height=height, raw=other.headers[height].raw)


def confirm_by_hand(height, **options):
    make_up_proof(height, **options)
    ReceivedProof.objects.update(state="confirmed", height=height)
    assert reverify(row_of(FORGERY), "test").report.verdict == "authentic"


def test_an_inserted_header_confirms_nothing(chain):
    anchor_in_blocks(chain, 4)
    make_up_proof(3)
    anchor_now()
    assert report_of(FORGERY).verdict == "signer_authority_failed"


@pytest.mark.cannot("Someone who can write to the database", "Plant a header")
@pytest.mark.parametrize("height", [3, 10, 500], ids=["deep", "at the tip", "beyond the tip"])
def test_a_false_header_is_named_and_removed(cli, height):
    confirm_by_hand(height)
    called = cli("audit")
    assert called.status == 1
    assert f"header of block {height} is not in the sources' chain" in called.text
    assert cli("audit").status == 1
    anchor_now()
    assert report_of(FORGERY).verdict == "signer_authority_failed"
    assert cli("audit").status == 0


def test_a_false_header_that_the_workers_replace_first_raises_an_alert():
    confirm_by_hand(3)
    ReceivedProof.objects.update(state="attested")
    anchor_now()
    assert Notice.objects.filter(subject="A stored block header was false").exists()


@pytest.mark.parametrize("source", ["down", "not configured", "behind"])
def test_a_source_that_cannot_answer_is_no_damage(cli, chain, server, settings, source):
    anchor_in_blocks(chain, 1)
    server.faults["/blocks/tip"] = (200, b"2")
    settings.ESPLORA = {"down": [dead_url()], "not configured": None, "behind": [server.url]}[source]
    called = cli("audit")
    assert called.status == 0
    assert "Block headers that could not be compared: 1." in called.stderr
    assert report_of(FORGERY).anchor.height == 11


def test_a_reorganization_is_no_damage(chain):
    anchor_in_blocks(chain, 1)
    chain.reorganize(8)
    assert list(check_integrity()) == []
    anchor_in_blocks(chain, 2)
    assert report_of(FORGERY).anchor.status == "confirmed"
    assert list(check_integrity()) == []
    assert not Notice.objects.exists()


def test_each_check_asks_for_a_share_and_begins_with_what_saves_a_receipt(chain, server, monkeypatch):
    monkeypatch.setattr("anchoring.blocks.header_check._SHARE", 1)
    anchor_in_blocks(chain, 2)
    for height in range(4, 10):
        BlockHeader.objects.create(height=height, raw=chain.headers[height].raw)
    confirm_by_hand(3)
    server.requests.clear()
    [problem] = check_integrity()
    assert "block 3" in problem
    assert server.count("/block/") == 1
    anchor_now()
    for _ in range(6):
        list(check_integrity())
    assert {f"/block-height/{height}" for height in range(4, 10)} <= set(server.requests)


@pytest.fixture
def as_if_on_mainnet(monkeypatch):
    """Mainnet's limit is lowered to the practice chain's, so only the floors can refuse a header."""
    monkeypatch.setitem(headers.EASIEST_TARGET, Network.MAINNET, headers.EASIEST_TARGET[Network.REGTEST])


@pytest.mark.usefixtures("as_if_on_mainnet")
@pytest.mark.parametrize("dated", ["2009-06-01", "2025-06-02"])
def test_a_received_proofs_header_needs_the_work_of_its_own_date_and_the_receipts(dated):
    confirm_by_hand(3, at_ms=ms(dated))
    verifier = Verifier()
    verifier._inclusions.network = Network.MAINNET
    [checked] = verifier.verify([row_of(FORGERY)])
    assert checked.received_proofs[0].anchor.status == "invalid"
    assert checked.report.verdict == "signer_authority_failed"


@pytest.mark.usefixtures("as_if_on_mainnet")
def test_a_checkpoints_header_needs_the_work_of_the_checkpoints_date(chain):
    confirm(chain, ms("2009-06-01"))
    verifier = InclusionVerifier()
    verifier.network = Network.MAINNET
    assert "too little work" in verifier.verify_checkpoint(Checkpoint.objects.get()).flaw


@pytest.mark.usefixtures("as_if_on_mainnet")
def test_a_sources_header_needs_the_work_of_its_date(server):
    with pytest.raises(RemoteError, match="lacks the work"):
        read_header(Esplora(server.url), 1, Network.MAINNET)


@pytest.mark.cannot("Someone who can write to the database", "Plant a header")
@pytest.mark.parametrize("is_configured", [True, False])
def test_a_header_that_no_source_can_refute_is_named_if_none_ever_gave_it(cli, settings, is_configured):
    upgrade_store()
    settings.ESPLORA = settings.ESPLORA if is_configured else None
    make_up_proof(50, at_ms=now_ms())
    called = cli("audit")
    assert (called.status, "block 50 was never given by a source" in called.text) == (1, True)
    anchor_now()
    assert not BlockHeader.objects.exists()
