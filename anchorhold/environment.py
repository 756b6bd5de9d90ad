"""Reads the ANCHORHOLD_* variables. A wrong one is refused with a sentence that names it."""

import difflib
import os
import re
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

import platformdirs

from evidence.base.visible import visible
from evidence.errors import AnchorholdError, quoted
from evidence.timestamps.headers import Network

DEFAULT_PORT = 8000
_known = {"ANCHORHOLD_TOKEN"}


class BadSetting(AnchorholdError):
    pass


def text(name: str) -> str | None:
    _known.add(name)
    return os.environ.get(name, "").strip() or None


def home() -> Path:
    given = text("ANCHORHOLD_HOME")
    try:
        return Path(given).expanduser().absolute() if given else platformdirs.user_data_path("anchorhold")
    except RuntimeError:
        raise BadSetting("ANCHORHOLD_HOME names the home folder of a user who does not exist.") from None


def archive_url() -> str | None:
    url = text("ANCHORHOLD_URL")
    if url is None:
        return None
    # It also names the log in checkpoints, where spaces and plus signs have a meaning.
    if len(url) > 200 or not re.fullmatch(r"[!-~]+", url) or re.search(r"[+@]", url):
        raise BadSetting("ANCHORHOLD_URL must be a short ASCII URL without spaces, '+' or '@'.")
    return _checked_url("ANCHORHOLD_URL", url)


def archive_name() -> str | None:
    name = text("ANCHORHOLD_NAME")
    if name and (len(name) > 100 or visible(name) != name):
        raise BadSetting(
            "ANCHORHOLD_NAME must be one line of at most 100 characters, none of them invisible."
        )
    return name


def urls(name: str) -> tuple[str, ...] | None:
    """None if the variable is not set. Set and empty means none at all."""
    if text(name) is None and name not in os.environ:
        return None
    listed = (url.strip() for url in os.environ[name].split(","))
    return tuple(dict.fromkeys(_checked_url(name, url) for url in listed if url))


def exact_urls(name: str) -> tuple[str, ...]:
    """Each is asked as it stands, with its query and any last slash."""
    listed = [url.strip() for url in (text(name) or "").split(",") if url.strip()]
    for url in listed:
        # An @ further on means a password with a bare / or ?, part of which would be taken for the host.
        if not _is_http(url) or not re.fullmatch(r"[!-~]+", url) or re.search(r"#|//.*[/?].*@", url):
            raise BadSetting(f"{name} must hold http:// or https:// URLs, with any password %-encoded.")
    return tuple(dict.fromkeys(listed))


def network() -> Network | None:
    given = text("ANCHORHOLD_NETWORK")
    try:
        return Network(given.lower()) if given else None
    except ValueError:
        raise BadSetting(f"ANCHORHOLD_NETWORK must be mainnet or regtest, not {quoted(given)}.") from None


def choice(name: str, *choices: str) -> str:
    """The first is the default."""
    given = (text(name) or choices[0]).lower()
    if given not in choices:
        raise BadSetting(f"{name} must be one of {', '.join(choices)}, not {quoted(given)}.")
    return given


def addresses(name: str) -> list[str]:
    listed = [address.strip() for address in (text(name) or "").split(",") if address.strip()]
    if not all(re.fullmatch(r"[^\s@<>]+@[^\s@<>]+", address) for address in listed):
        raise BadSetting(f"{name} must hold e-mail addresses, separated by commas.")
    return listed


def season(name: str, default: str) -> tuple[tuple[int, int], ...]:
    """Two (month, day) pairs within one year."""
    try:
        first, last = (
            date.fromisoformat(f"2001-{day.strip()}") for day in (text(name) or default).split("..")
        )
        if first <= last:
            return (first.month, first.day), (last.month, last.day)
    except ValueError:
        pass
    raise BadSetting(f"{name} must be a first and a last day within a year, such as {default}.")


def number(name: str, default: float, least: float, most: float) -> float:
    given = text(name)
    try:
        if least <= (value := float(given or default)) <= most:
            return value
    except ValueError:
        pass
    raise BadSetting(f"{name} must be a number from {least:g} to {most:g}, not {quoted(given)}.")


def minutes(name: str, least: float, most: float) -> timedelta | None:
    return timedelta(minutes=number(name, least, least, most)) if text(name) else None


def whole_number(name: str, default: int, least: int, most: int) -> int:
    value = number(name, default, least, most)
    if value % 1:
        raise BadSetting(f"{name} must be a whole number.")
    return int(value)


def service_url(name: str, *schemes: str) -> str | None:
    url = text(name)
    try:
        if url is None or ((parts := urlsplit(url)).scheme in schemes and "://" in url and parts.port != 0):
            return url
    except ValueError:
        pass
    raise BadSetting(
        f"{name} must be a {' or '.join(f'{each}://' for each in schemes)} URL, with any password %-encoded."
    )


def broker_url() -> str | None:
    """Kombu takes a semicolon to begin a further server, which it tries when the first is down."""
    url = service_url("ANCHORHOLD_BROKER_URL", "redis", "rediss")
    return url and ";".join(map(_with_certificate_check, url.split(";")))


def _with_certificate_check(url: str) -> str:
    """Kombu checks none by default, or after a misspelt demand. Its URL overrides its settings, so it goes here."""
    if not url.lower().startswith("rediss://"):
        return url
    address, _, query = url.partition("#")[0].partition("?")
    options = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"} | dict(parse_qsl(query))
    options["ssl_cert_reqs"] = options["ssl_cert_reqs"].lower().removeprefix("cert_")
    if options["ssl_cert_reqs"] not in ("required", "optional", "none"):
        raise BadSetting(
            "ANCHORHOLD_BROKER_URL has an unknown ssl_cert_reqs. Leave it out to check the certificate."
        )
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if name in options and not os.access(options[name], os.R_OK):
            raise BadSetting(f"ANCHORHOLD_BROKER_URL has {name}={options[name]}, which cannot be read.")
    return f"{address}?{urlencode(options)}"


def refuse_misspelt() -> None:
    """Call after all are read. A mistyped name would leave its default in force without a word."""
    for name in os.environ.keys() - _known:
        if name.startswith("ANCHORHOLD_") and (meant := difflib.get_close_matches(name, _known, 1, 0.9)):
            raise BadSetting(f"{name} is not a setting. Did you mean {meant[0]}?")


def _is_http(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _checked_url(name: str, url: str) -> str:
    if not _is_http(url) or "?" in url or "#" in url:
        # Not quoted: it may hold a password.
        raise BadSetting(f"{name} must hold http:// or https:// URLs, without a query.")
    return url.rstrip("/")
