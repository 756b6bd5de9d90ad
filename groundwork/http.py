"""Requests to servers that we do not trust: one deadline, a size limit, and no redirects."""

import asyncio
import functools
import ipaddress
import os
import ssl
from dataclasses import dataclass
from urllib.parse import urlsplit

from evidence.errors import AnchorholdError
from groundwork.proxies import BadProxy, proxy_for

DEADLINE_SECONDS = 10.0


class RemoteError(AnchorholdError):
    """Another server failed or answered nonsense. That says nothing about any evidence."""


class NotServed(RemoteError):
    """It took no connection, or answered with an error status. So it did nothing for us."""


class _Garbled(RemoteError):
    """Its message may quote what the server sent."""


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    body: bytes

    def expect_ok(self) -> bytes:
        if self.status != 200:
            raise NotServed(f"It answered with HTTP status {self.status}.")
        return self.body


def fetch(
    url: str,
    *,
    limit: int,
    body: bytes | None = None,
    accept: str = "*/*",
    token: str | None = None,
    content_type: str | None = None,
) -> Reply:
    """GET, or POST if there is a body."""
    headers = {"Accept": accept} | ({"Authorization": f"Bearer {token}"} if token else {})
    headers |= {"Content-Type": content_type} if content_type else {}
    return _ask(url, limit, body, headers)


def post(url: str, body: bytes, headers: dict[str, str]) -> None:
    """For news that needs no answer but a 2xx status. Nothing else that the server says is read or repeated."""
    try:
        status = _ask(url, None, body, headers).status
    except _Garbled:
        raise RemoteError("It broke off, or did not answer in HTTP.") from None
    if not 200 <= status < 300:
        remark = " Redirects are not followed." if 300 <= status < 400 else ""
        raise NotServed(f"It answered with HTTP status {status}.{remark}")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_secure(url: str) -> bool:
    """HTTPS, or plain HTTP that never leaves this machine. And no password in it."""
    try:
        parts = urlsplit(url)
        is_plain = (
            bool(parts.hostname)
            and parts.port != 0
            and parts.username is None
            and url.isprintable()
            and " " not in url
        )
    except ValueError:
        return False
    return is_plain and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback(url)))


def without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


@functools.cache
def _tls() -> ssl.SSLContext:
    import httpx

    try:
        return httpx.create_ssl_context()
    except OSError:
        roots = os.environ.get("SSL_CERT_FILE")
        raise NotServed(
            f"It was not asked. SSL_CERT_FILE must name a PEM file, and {roots} is none."
        ) from None


def _ask(url: str, limit: int | None, body: bytes | None, headers: dict[str, str]) -> Reply:
    """Only asyncio can end a reply whose very headers drip."""
    import httpx  # slow to import, and most commands ask no server
    from socksio import SOCKSError

    try:
        return asyncio.run(asyncio.wait_for(_exchange(url, limit, body, headers), DEADLINE_SECONDS))
    except TimeoutError:
        raise RemoteError(f"It gave no full answer within {DEADLINE_SECONDS:g} seconds.") from None
    except BadProxy as error:
        raise NotServed(f"It was not asked. {error}") from None
    except SOCKSError:
        raise NotServed("It could not be reached, since the proxy did not answer in SOCKS 5.") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, OverflowError, ValueError) as error:
        kinds: dict[type, type[RemoteError]] = {
            httpx.ConnectError: NotServed,
            httpx.ProxyError: NotServed,
            httpx.RemoteProtocolError: _Garbled,
        }
        kind = kinds.get(type(error), RemoteError)
        raise kind(f"It could not be reached ({error or type(error).__name__}).") from None


async def _exchange(url: str, limit: int | None, body: bytes | None, headers: dict[str, str]) -> Reply:
    import httpx

    # Uncompressed, so that the limit bounds what we hold in memory.
    headers |= {"Accept-Encoding": "identity", "User-Agent": "anchorhold"}
    method = "GET" if body is None else "POST"
    proxy = None if is_loopback(url) else proxy_for(url)
    async with (
        httpx.AsyncClient(verify=_tls(), proxy=proxy, trust_env=False, timeout=None) as client,  # noqa: S113
        client.stream(method, url, content=body, headers=headers) as response,
    ):
        if limit is None:
            return Reply(response.status_code, b"")
        received = bytearray()
        async for chunk in response.aiter_raw():
            received += chunk
            if len(received) > limit:
                if response.status_code == 200:
                    raise RemoteError(f"Its answer is larger than the limit of {limit:,} bytes.")
                break
        return Reply(response.status_code, bytes(received))
