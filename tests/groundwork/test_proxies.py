"""The proxies here forward nothing: each plays the far server too, so no name is ever looked up."""

import gc
import socketserver
import ssl
import threading
from contextlib import suppress

import pytest

from groundwork import http
from groundwork.http import NotServed, fetch
from groundwork.proxies import proxy_for
from tests.support.private_ca import PrivateCa

HOST = "calendar.test"


class _Proxy(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError):
            first = self.request.recv(4096)
            if self.server.nonsense:
                self.request.sendall(self.server.nonsense)
                return
            if first[0] == 5:
                self.request.sendall(b"\x05\x00")
                self.server.asked.append(self.request.recv(4096)[5:-2].decode())
                self.request.sendall(b"\x05\x00\x00\x01" + bytes(6))
            else:
                self.server.asked.append(first.split()[1].decode().removesuffix(":443"))
                self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            with self.server.tls.wrap_socket(self.request, server_side=True) as tunnel:
                tunnel.recv(4096)
                tunnel.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello")


@pytest.fixture
def proxy(tmp_path, monkeypatch):
    authority = PrivateCa(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.root))
    http._tls.cache_clear()
    with socketserver.TCPServer(("127.0.0.1", 0), _Proxy) as server:
        server.address, server.asked, server.nonsense = f"127.0.0.1:{server.server_address[1]}", [], b""
        server.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        server.tls.load_cert_chain(authority.issue(HOST))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"socks5://{server.address}")
        yield server
        server.shutdown()
    http._tls.cache_clear()


def ask(host=HOST):
    return fetch(f"https://{host}/", limit=100).expect_ok()


@pytest.mark.parametrize(
    ("variable", "scheme"),
    [
        ("ALL_PROXY", "socks5://"),
        ("all_proxy", "socks5h://"),
        ("HTTPS_PROXY", "http://"),
        ("https_proxy", ""),
    ],
)
def test_a_request_goes_through_the_proxy_to_a_server_under_a_private_root(
    proxy, monkeypatch, variable, scheme
):
    monkeypatch.setenv(variable, scheme + proxy.address)
    monkeypatch.setenv("NO_PROXY", "fd00::/8, 10.0.0.0/8,[::1],a:b:c,[,<local>")
    assert (ask(), proxy.asked) == (b"hello", [HOST])


def test_the_certificate_is_checked_behind_a_proxy(proxy, monkeypatch):
    with pytest.raises(NotServed, match="certificate verify failed"):
        ask("other.test")
    monkeypatch.delenv("SSL_CERT_FILE")
    http._tls.cache_clear()
    with pytest.raises(NotServed, match="certificate verify failed"):
        ask()


def test_a_file_of_roots_that_is_none_is_named(proxy, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", __file__)
    with pytest.raises(NotServed, match="SSL_CERT_FILE must name a PEM file"):
        ask()


def test_loopback_is_never_asked_through_a_proxy(proxy, server):
    assert fetch(f"{server.url}/blocks/tip/height", limit=100).status == 200
    assert proxy.asked == []


# httpcore leaves the connection to the collector when the handshake fails.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x05\xff"])
def test_a_proxy_that_refuses_or_speaks_no_socks_is_an_outage(proxy, answer):
    proxy.nonsense = answer
    with pytest.raises(NotServed, match="could not be reached"):
        ask()
    gc.collect()


@pytest.mark.parametrize(
    "given",
    [
        "socks4://u:hunter2@{}",
        "http://u:hunter2@{}99999",
        "http://127.0.0.1:1/hunter2@{}",
        "http://[{}",
        "http://",
    ],
)
def test_a_proxy_that_cannot_be_used_is_named_and_not_gone_around(proxy, monkeypatch, given):
    monkeypatch.setenv("ALL_PROXY", given.format(proxy.address))
    with pytest.raises(NotServed, match="ALL_PROXY must be") as refusal:
        ask()
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("listed", "exempt", "not_exempt"),
    [
        ("fd00::/8", "https://[fd00::7]/", "https://[2001:db8::7]/"),
        ("[fd00::]/8", "https://[fd00::7]/", "https://192.0.2.7/"),
        ("2001:db8::7", "https://[2001:db8:0::7]/", "https://[2001:db8::8]/"),
        ("[2001:db8::7]:8443", "https://[2001:db8::7]:8443/", "https://[2001:db8::7]/"),
        ("192.0.2.1/25", "https://192.0.2.7/", "https://192.0.2.200/"),
        ("a.test, B.test", "https://b.test/", "https://ab.test/"),
        ("a.test", "https://www.a.test./", "https://a.test.example/"),
        (".a.test", "https://www.a.test/", "https://a.test/"),
        ("*.a.test", "https://www.a.test/", "https://a.test/"),
        ("a.test:443", "https://a.test/", "http://a.test/"),
        ("http://a.test", "http://a.test/", "https://a.test/"),
    ],
)
def test_no_proxy_takes_names_addresses_and_ranges(monkeypatch, listed, exempt, not_exempt):
    monkeypatch.setenv("ALL_PROXY", "http://127.0.0.1:1")
    monkeypatch.setenv("NO_PROXY", listed)
    assert (proxy_for(exempt), proxy_for(not_exempt)) == (None, "http://127.0.0.1:1")
    monkeypatch.setenv("NO_PROXY", f"{listed},*")
    assert proxy_for(not_exempt) is None


def test_a_schemes_own_proxy_comes_first(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks5://127.0.0.1:1")
    monkeypatch.setenv("HTTP_PROXY", "http://127.0.0.1:2")
    assert proxy_for("http://a.test/") == "http://127.0.0.1:2"
    assert proxy_for("https://a.test/") == "socks5://127.0.0.1:1"
