"""Which proxy a request goes through. httpx reads the same variables, but fails on ranges in NO_PROXY."""

import ipaddress
import re
from contextlib import suppress
from urllib.parse import SplitResult, urlsplit

_SCHEMES = ("http", "https", "socks5", "socks5h")


class BadProxy(Exception):
    pass


def proxy_for(url: str) -> str | None:
    from urllib.request import getproxies  # slow to import

    target, proxies = urlsplit(url), getproxies()
    variable = next((name for name in (target.scheme, "all") if proxies.get(name)), None)
    if variable is None or any(
        _exempts(entry, target) for entry in re.split(r"[,\s]+", proxies.get("no", ""))
    ):
        return None
    given = proxies[variable].strip()
    proxy = given if "://" in given else f"http://{given}"
    with suppress(ValueError):
        parts = urlsplit(proxy)
        # An @ further on means a password with a bare / or #, part of which would be taken for the host.
        if (
            parts.scheme in _SCHEMES
            and parts.hostname
            and parts.port != 0
            and not re.search(r"//.*[/?#].*@", proxy)
        ):
            return proxy
    raise BadProxy(
        f"{variable.upper()}_PROXY must be an http://, https:// or socks5:// URL, with any password %-encoded."
    )


def _exempts(entry: str, target: SplitResult) -> bool:
    """An entry that cannot be read exempts nothing."""
    if entry == "*":
        return True
    host = (target.hostname or "").rstrip(".")
    with suppress(ValueError):
        network = ipaddress.ip_network(
            re.sub(r"[\[\]]", "", entry) if "]:" not in entry else entry, strict=False
        )
        return ipaddress.ip_address(host) in network
    try:
        listed = urlsplit(entry if "://" in entry else f"//{entry}")
        port = target.port or (443 if target.scheme == "https" else 80)
        if listed.port not in (None, port) or listed.scheme not in ("", "all", target.scheme):
            return False
    except ValueError:
        return False
    name = (listed.hostname or "").lstrip("*").rstrip(".")
    return bool(name) and (host == name or host.endswith(f".{name.lstrip('.')}"))
