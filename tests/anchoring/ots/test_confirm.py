import pytest

from anchorhold.practice.chain import PracticeChain
from anchoring.blocks.chain import configured_sources
from anchoring.blocks.header_sources import read_header
from anchoring.models import Endpoint, Incident
from anchoring.status import anchoring_status
from archive.operations.anchor_pass import anchor_now
from evidence.timestamps.headers import Network
from groundwork.http import RemoteError
from tests.support.faulty_server import dead_url
from tests.support.samples import envelope
from tests.support.store import confirm, put, report_of

RECEIPT = envelope()


@pytest.fixture(autouse=True)
def _one_receipt(archive):
    put(RECEIPT)


def status():
    return report_of(RECEIPT).anchor.status


def test_bitcoin_core_can_be_the_source(settings, server, chain):
    settings.ESPLORA, settings.BITCOIN_RPC = None, [server.rpc_url]
    confirm(chain)
    assert (status(), server.count("/block")) == ("confirmed", 0)


@pytest.mark.parametrize(("tip", "expected"), [(b"5", "unconfirmed"), (b"6", "confirmed")])
def test_a_block_needs_six_confirmations_at_every_source(
    settings, server, start_server, chain, tip, expected
):
    lagging = start_server()
    lagging.faults["/blocks/tip"] = (200, tip)
    settings.ESPLORA = [server.url, lagging.url]
    confirm(chain)
    assert status() == expected


@pytest.mark.parametrize("path", ["/blocks/tip", "/block-height", "/block/"])
@pytest.mark.parametrize(
    "answer", [(404, b""), (429, b"<html>"), (200, b"<html>"), (200, b"00" * 80)], ids=str
)
def test_a_failing_explorer_means_unknown_and_never_invalid(server, chain, path, answer):
    server.faults[path] = answer
    confirm(chain)
    assert status() == "unconfirmed"
    assert "block headers" in anchoring_status().obstacle
    server.faults.clear()
    anchor_now()
    assert status() == "confirmed"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((401, b""), "password"),
        ((500, b'{"result": null, "error": {"code": -28, "message": "Loading"}}'), "-28"),
        ((200, b"[]"), "not JSON-RPC"),
    ],
)
def test_a_failing_node_is_explained_without_its_password(settings, start_server, chain, answer, cause):
    node = start_server()
    node.faults["/"] = answer
    settings.ESPLORA, settings.BITCOIN_RPC = None, [node.rpc_url]
    confirm(chain)
    assert status() == "unconfirmed"
    assert cause in Incident.objects.get().message
    assert Endpoint.objects.get(role="headers").url == Incident.objects.get().url == node.url


def test_sources_that_disagree_confirm_nothing_and_discard_nothing(settings, server, start_server, chain):
    fork = PracticeChain()
    fork.mine(10)
    settings.ESPLORA = [server.url, start_server(fork).url]
    confirm(chain)
    assert status() == "unconfirmed"
    assert "disagree" in Incident.objects.first().message


@pytest.mark.cannot("An explorer or node", "Confirm a false anchor")
def test_one_source_is_not_enough_when_two_are_configured(settings, server, chain):
    settings.ESPLORA = [server.url, dead_url()]
    confirm(chain)
    assert status() == "unconfirmed"


def test_a_mainnet_archive_refuses_practice_headers(server):
    [source] = configured_sources(Network.MAINNET)
    with pytest.raises(RemoteError, match="lacks the work"):
        read_header(source, 0, Network.MAINNET)


def test_naming_either_setting_replaces_the_default_explorers(settings):
    settings.ESPLORA = settings.BITCOIN_RPC = None
    assert (len(configured_sources(Network.MAINNET)), configured_sources(Network.REGTEST)) == (2, [])
    settings.BITCOIN_RPC = ["http://127.0.0.1:8332"]
    assert [source.url for source in configured_sources(Network.MAINNET)] == settings.BITCOIN_RPC
