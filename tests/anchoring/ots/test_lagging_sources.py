"""Only a contradicting header costs a proof its branch, and giving the proof again brings that back."""

import pytest

from anchorhold.practice.chain import PracticeChain
from anchoring.blocks.chain import Chain
from anchoring.blocks.header_sources import Esplora, check_network
from anchoring.models import Endpoint, Incident, ReceivedProof
from anchoring.ots.confirm import confirm_attested
from anchoring.status import anchoring_status
from archive.ingest.store import add_proof
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from evidence.base.times import DAY, HOUR
from evidence.timestamps.headers import Header, Network
from groundwork.clock import now_ms
from groundwork.http import RemoteError
from groundwork.sweeps import SweepBudget
from tests.support.samples import ROTATION, complete_proof, envelope
from tests.support.store import behind_the_back, confirm, put, report_of, row_of

RECEIPT = envelope()
BITCOINS_FIRST_BLOCK = b"000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f"


@pytest.fixture
def proof(archive, chain, settings):
    """A true proof that names block 201. No calendar gives the receipt another."""
    settings.CALENDARS = []
    chain.mine(200)
    put(RECEIPT)
    made = complete_proof(RECEIPT, chain, ROTATION + 2 * DAY)
    add_proof(row_of(RECEIPT), made, "test")
    return made


def last_error(server):
    return Endpoint.objects.get(role="headers", url=server.url).last_error


@pytest.mark.cannot("An explorer or node", "Cost a proof")
def test_a_source_that_is_still_syncing_costs_no_proof_and_is_named(proof, server):
    server.faults["/blocks/tip"] = (200, b"10")
    anchor_now()
    assert report_of(RECEIPT).anchor.status == "unconfirmed"
    assert "may be behind: its chain ends at block 10, and a proof names block 201" in last_error(server)
    assert Incident.objects.get().url == server.url
    server.faults.clear()
    anchor_now()
    assert report_of(RECEIPT).anchor.height == 201
    assert last_error(server) == ""


def test_of_two_sources_the_one_that_is_behind_is_named(archive, settings, server, start_server, chain):
    lagging = start_server()
    lagging.faults["/blocks/tip"] = (200, b"10")
    settings.ESPLORA = [server.url, lagging.url]
    chain.mine(200)
    confirm(chain)
    assert "It is behind: its chain ends at block 10" in last_error(lagging)
    assert last_error(lagging) in anchoring_status().obstacle
    assert last_error(server) == ""
    lagging.faults.clear()
    anchor_now()
    assert anchoring_status().stage == "confirmed"


def test_a_proof_far_ahead_of_the_sources_is_tried_once_an_hour(proof, server, clock):
    server.faults["/blocks/tip"] = (200, b"10")
    confirm_attested(SweepBudget())
    server.faults.clear()
    server.requests.clear()
    confirm_attested(SweepBudget())
    assert server.requests == []
    clock.offset_ms = 2 * HOUR
    confirm_attested(SweepBudget())
    assert report_of(RECEIPT).anchor.height == 201


@pytest.mark.cannot("An explorer or node", "Cost a proof")
def test_a_source_on_another_network_costs_no_proof_and_is_named(proof, settings, start_server):
    other = start_server(PracticeChain())
    other.chain.mine(300)
    other.faults["/block-height/0"] = (200, BITCOINS_FIRST_BLOCK)
    settings.ESPLORA = [other.url]
    anchor_now()
    assert report_of(RECEIPT).anchor.status == "unconfirmed"
    assert "another network" in last_error(other)
    settings.CALENDARS = [other.url]
    anchor_now()
    assert "another network" in anchoring_status().obstacle


def test_a_proof_that_is_given_again_is_reopened(proof, settings, server, start_server):
    liar = start_server(PracticeChain())
    liar.chain.mine(300)
    settings.ESPLORA = [liar.url]
    anchor_now()
    settings.ESPLORA = [server.url]
    anchor_now()
    assert report_of(RECEIPT).anchor.height is None
    add_proof(row_of(RECEIPT), proof, "test")
    anchor_now()
    assert row_of(RECEIPT).current.anchor_height == 201


@pytest.mark.parametrize(
    "damage", ["state = 'abandoned'", "proof = message", "message = proof", "height = 9"]
)
def test_giving_a_proof_again_mends_its_stored_copy(proof, damage):
    anchor_now()
    behind_the_back("anchoring_outsideproof", f"UPDATE {{}} SET {damage}")
    add_proof(row_of(RECEIPT), proof, "test")
    anchor_now()
    assert report_of(RECEIPT).anchor.height == 201
    assert list(check_integrity()) == []


def test_giving_a_confirmed_proof_again_changes_nothing(proof):
    anchor_now()
    before = list(ReceivedProof.objects.values())
    assert add_proof(row_of(RECEIPT), proof, "test").anchor.height == 201
    assert list(ReceivedProof.objects.values()) == before


def test_a_mainnet_archive_wants_bitcoins_first_block(server):
    with pytest.raises(RemoteError, match="another network than mainnet"):
        check_network(Esplora(server.url), Network.MAINNET)
    server.faults["/block-height/0"] = (200, BITCOINS_FIRST_BLOCK)
    check_network(Esplora(server.url), Network.MAINNET)


@pytest.mark.parametrize(("age_ms", "is_blamed"), [(HOUR, False), (2 * DAY, True)])
def test_on_mainnet_a_source_with_todays_blocks_is_not_blamed_for_a_far_proof(
    proof, server, chain, monkeypatch, age_ms, is_blamed
):
    ReceivedProof.objects.update(waits_for=10**6)
    chain.mine(at_seconds=(now_ms() - age_ms) // 1000)
    server.faults["/block-height/0"] = (200, BITCOINS_FIRST_BLOCK)
    monkeypatch.setattr(Header, "has_work", lambda *_: True)  # nobody can mine for mainnet in a test
    sources = Chain(SweepBudget())
    sources.network = Network.MAINNET
    assert sources.settled_header(10**6) is None
    sources.record_success()
    assert ("may be behind" in last_error(server)) is is_blamed
