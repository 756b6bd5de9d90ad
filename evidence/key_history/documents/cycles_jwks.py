"""Cycles JWK Sets: RFC 7517 keys with a window from `cycles_nbf_ms` to `cycles_exp_ms`."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from evidence.base.ed25519 import KEY_BYTES
from evidence.base.encoding import from_base64url, to_base64url
from evidence.base.times import is_int64
from evidence.errors import Malformed, quoted
from evidence.key_history.documents.entries import (
    COMPROMISED,
    ISSUER,
    JsonObject,
    compromised_ms,
    named_issuer,
    read_entries,
    without_nulls,
)
from evidence.key_history.windows import IssuerKeys, KeyWindow, clamp

NAME = "Cycles JWK Set"


def recognizes(document: JsonObject) -> bool:
    return isinstance(document.get("keys"), list)


def parse(document: JsonObject) -> list[IssuerKeys]:
    keys = read_entries(named_issuer(document, ISSUER), document["keys"], "kid", jwk_public_key, _window)
    closed_ends = []
    for entry in document["keys"]:
        # An entry with a bad key still shows that its era was someone else's.
        with suppress(Malformed):
            if isinstance(entry, dict) and (end := _bounds(entry)[1]) is not None:
                closed_ends.append(end)
    return [replace(keys, windows=clamp(keys.windows, closed_ends), closed_ends=tuple(closed_ends))]


def publish(issuer: str, windows: Iterable[KeyWindow]) -> dict[str, Any]:
    return {ISSUER: issuer, "keys": [_entry(window) for window in windows]}


def jwk_public_key(entry: JsonObject) -> bytes:
    for field, wanted in (("kty", "OKP"), ("crv", "Ed25519")):
        if entry.get(field) != wanted:
            raise Malformed(f"its {field} is {quoted(entry.get(field))}, not '{wanted}'")
    public_key = from_base64url(entry.get("x"))
    if public_key is None or len(public_key) != KEY_BYTES:
        raise Malformed("its x is not 32 bytes of base64url")
    return public_key


def _window(entry: JsonObject, kid: str, public_key: bytes) -> KeyWindow:
    if entry.get("alg", "EdDSA") != "EdDSA":
        raise Malformed(f"its alg is {quoted(entry['alg'])}, not 'EdDSA'")
    return KeyWindow(kid, public_key, *_bounds(entry), compromised_ms=compromised_ms(entry))


def _bounds(entry: JsonObject) -> tuple[int, int | None]:
    start, end = entry.get("cycles_nbf_ms"), entry.get("cycles_exp_ms")
    if start is None:
        raise Malformed("it has no start (cycles_nbf_ms)")
    if not is_int64(start) or not (end is None or is_int64(end)):
        raise Malformed("a bound of its window is not a 64-bit integer")
    if end is not None and end <= start:
        raise Malformed("its window ends before it starts")
    return start, end


def _entry(window: KeyWindow) -> JsonObject:
    entry = {
        "kty": "OKP",
        "crv": "Ed25519",
        "alg": "EdDSA",
        "kid": window.kid,
        "x": to_base64url(window.public_key),
        "cycles_nbf_ms": window.start_ms,
        "cycles_exp_ms": window.expires_ms,
        "status": "active" if window.expires_ms is None else "retired",
        "anchorhold_status": window.status.name.lower(),
        COMPROMISED: window.compromised_ms,
    }
    return without_nulls(entry)
