from pathlib import Path

import pytest

from anchorhold.practice.chain import PracticeChain
from anchoring.blocks.chain import configured_sources
from anchoring.blocks.header_sources import read_header
from anchoring.models import Endpoint, Incident
from anchoring.ots.confirm import confirm_attested
from anchoring.status import anchoring_status
from archive.operations.anchor_pass import anchor_now
from evidence.base.times import HOUR
from evidence.timestamps.headers import Network
from groundwork.http import RemoteError
from groundwork.sweeps import SweepBudget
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


def test_of_three_sources_two_that_agree_are_enough(settings, server, start_server, chain):
    settings.ESPLORA = [dead_url(), server.url, start_server().url]
    confirm(chain)
    assert status() == "confirmed"
    put(envelope(amount=1))
    anchor_now()
    assert anchoring_status().obstacle is None
    assert Endpoint.objects.get(failures__gt=0).url == settings.ESPLORA[0]


@pytest.mark.cannot("An explorer or node", "Confirm a false anchor")
def test_of_three_sources_one_is_not_enough(settings, server, chain):
    settings.ESPLORA = [dead_url(), server.url, dead_url()]
    confirm(chain)
    assert status() == "unconfirmed"
    assert "cannot be reached" in anchoring_status().obstacle


@pytest.mark.cannot("An explorer or node", "Confirm a false anchor")
@pytest.mark.parametrize("shows_its_header", [True, False])
def test_two_sources_do_not_outvote_a_third(settings, server, start_server, chain, shows_its_header):
    third = start_server(PracticeChain())
    third.chain.mine(10)
    third.faults = {} if shows_its_header else {"/block/": (503, b"")}
    settings.ESPLORA = [server.url, start_server().url, third.url]
    confirm(chain)
    assert status() == "unconfirmed"
    assert "disagree" in anchoring_status().obstacle

    Endpoint.objects.exclude(url=third.url).update(due_at=None)  # the third's wait is not over
    confirm_attested(SweepBudget())
    assert status() == "unconfirmed"


def test_a_source_that_stays_down_does_not_have_the_others_asked_at_every_sweep(
    settings, server, start_server, chain, clock
):
    settings.ESPLORA = [server.url, start_server().url, (third := start_server()).url]
    confirm(chain)
    third.faults["/"] = (503, b"")
    clock.offset_ms = 2 * HOUR
    confirm_attested(SweepBudget())
    server.requests.clear()
    confirm_attested(SweepBudget())
    assert server.requests == []


@pytest.fixture
def node(settings, start_server, tmp_path):
    """Like Bitcoin Core as it comes, it takes only the cookie that it wrote."""
    node = start_server()
    node.password = "__cookie__:a/b+c="
    settings.ESPLORA, settings.BITCOIN_RPC = None, [node.url]
    settings.BITCOIN_COOKIE = str(tmp_path / ".cookie")
    Path(settings.BITCOIN_COOKIE).write_text(node.password)
    return node


def test_the_cookie_is_read_again_when_the_node_has_restarted(settings, node, chain):
    node.password = "__cookie__:new"
    confirm(chain)
    assert Incident.objects.get().message == "It refused the cookie."
    Path(settings.BITCOIN_COOKIE).write_text("__cookie__:new\n")
    anchor_now()
    assert status() == "confirmed"


def test_the_cookie_goes_only_to_the_first_node_without_a_password(settings, node, start_server, chain):
    with_password, public = start_server(), start_server()
    settings.BITCOIN_RPC = [with_password.rpc_url, node.url, public.url]
    confirm(chain)
    assert status() == "confirmed"
    assert [each.passwords_seen for each in (with_password, node, public)] == [
        {"practice:practice"},
        {node.password},
        {""},
    ]


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "cannot be read"), (b"a:\xff", "does not name a cookie")]
)
def test_an_unusable_cookie_file_is_explained_and_not_sent(settings, node, chain, content, cause):
    file = Path(settings.BITCOIN_COOKIE)
    file.write_bytes(content) if content else file.unlink()
    confirm(chain)
    assert cause in Incident.objects.get().message
    assert node.requests == []
