"""The OpenTimestamps calendar protocol. The library's own client has no time limit and cuts replies."""

from urllib.parse import urlsplit

from django.conf import settings
from opentimestamps.calendar import DEFAULT_AGGREGATORS, DEFAULT_CALENDAR_WHITELIST
from opentimestamps.core.timestamp import Timestamp

from evidence.errors import ProofError, quoted
from evidence.timestamps import ots
from groundwork.http import RemoteError, fetch
from keys.store.identity import identity

_QUORUM = 2
_REPLY_BYTES = 10_000
# The parser stops at 255 steps, and the path through a log of 2^32 entries takes 100 of them.
_MAX_STEPS = 150
_MAX_STORED_BYTES = 12_000


def configured_calendars() -> list[str]:
    if settings.CALENDARS is not None:
        return list(settings.CALENDARS)
    return [] if identity().is_practice else list(DEFAULT_AGGREGATORS)


def quorum() -> int:
    """How many calendars must hold a checkpoint for it to count as submitted."""
    return max(1, min(_QUORUM, len(configured_calendars())))


def allowed_promises(stamp: Timestamp, calendars: list[str]) -> list[tuple[str, Timestamp]]:
    """A reply can name any URL, so only those on the allow-list are ever asked."""
    named = ((url.rstrip("/"), step) for url, step in ots.promises(stamp))
    return [(url, step) for url, step in named if url in calendars or _is_public_calendar(url)]


def submit(url: str, commitment: bytes, calendars: list[str]) -> bytes:
    """The calendar's promise, ready to store."""
    reply = fetch(f"{url}/digest", body=commitment, limit=_REPLY_BYTES, accept=ots.MEDIA_TYPE)
    stamp = _parse_reply(reply.expect_ok(), commitment)
    if not allowed_promises(stamp, calendars):
        named = ", ".join(quoted(url) for url, _ in ots.promises(stamp)) or "none"
        raise RemoteError(f"Its answer names no calendar on the allow-list (it names {named}).")
    return storable(stamp)


def fetch_upgrade(url: str, message: bytes) -> Timestamp | None:
    """The rest of the proof from `message` on, or None: every 404 means "ask later"."""
    reply = fetch(f"{url}/timestamp/{message.hex()}", limit=_REPLY_BYTES, accept=ots.MEDIA_TYPE)
    return None if reply.status == 404 else _parse_reply(reply.expect_ok(), message)


def storable(stamp: Timestamp, *, behind_log: bool = True) -> bytes:
    """Bytes that are known to parse again, also with a path through the log in front of them."""
    data = ots.serialize(stamp)
    if behind_log and (len(data) > _MAX_STORED_BYTES or ots.depth(stamp) > _MAX_STEPS):
        raise RemoteError("Its proof is too long to be used.")
    _parse_reply(data, stamp.msg)
    return data


def _parse_reply(data: bytes, message: bytes) -> Timestamp:
    try:
        return ots.parse_fragment(data, message)
    except ProofError as error:
        raise RemoteError(f"Its answer is not a proof. {error}") from None


def _is_public_calendar(url: str) -> bool:
    # The library matches its patterns against host and port together, so a port could smuggle the suffix.
    return ":" not in urlsplit(url).netloc and url in DEFAULT_CALENDAR_WHITELIST
