"""Putting several statements about one issuer together. Whatever any of them says against a key counts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from evidence.base.times import earliest
from evidence.findings import Finding
from evidence.key_history.windows import IssuerKeys, KeyHistory, KeyWindow, Revocation, clamp

WindowName = tuple[str, bytes, int]


def by_listing(windows: Iterable[KeyWindow]) -> dict[WindowName, KeyWindow]:
    """Names that match a key across documents, and keep apart a key that one document lists twice."""
    listed: dict[WindowName, KeyWindow] = {}
    repeats: dict[tuple[str, bytes], int] = {}
    for window in sorted(windows, key=lambda window: window.start_ms):
        key = (window.kid, window.public_key)
        repeats[key] = repeats.get(key, -1) + 1
        listed[(*key, repeats[key])] = window
    return listed


def narrowest(first: KeyWindow, second: KeyWindow) -> KeyWindow:
    later = max(first, second, key=lambda window: window.start_ms)
    return replace(
        first,
        start_ms=later.start_ms,
        clamped_from_ms=later.clamped_from_ms,
        status=max(first.status, second.status),
        expires_ms=earliest(first.expires_ms, second.expires_ms),
        deprecated_ms=earliest(first.deprecated_ms, second.deprecated_ms),
        revoked_ms=earliest(first.revoked_ms, second.revoked_ms),
        compromised_ms=earliest(first.compromised_ms, second.compromised_ms),
        rotation_reason=first.rotation_reason or second.rotation_reason,
    )


def with_theft_fixed(window: KeyWindow) -> KeyWindow:
    """So that a deprecation date from another document cannot make a theft look routine."""
    return replace(window, compromised_ms=window.stolen_since_ms)


def revoked(window: KeyWindow, revocations: Iterable[Revocation]) -> KeyWindow:
    for revocation in revocations:
        window = revocation.applied_to(window)
    return window


def assemble(
    windows: Iterable[KeyWindow], statements: Sequence[IssuerKeys], notes: Iterable[Finding]
) -> KeyHistory | None:
    """A history of these windows under all that the statements revoke, if any statement lists keys."""
    if not any(statement.lists_keys for statement in statements):
        return None
    stolen: dict[bytes, int] = {}
    for statement in statements:
        for public_key, since in statement.stolen.items():
            stolen[public_key] = min(since, stolen.get(public_key, since))
    revocations = {revocation for statement in statements for revocation in statement.revocations}
    is_dated = any(revocation.kid is None for revocation in revocations)
    if not is_dated and any(statement.issuer_revoked for statement in statements):
        revocations.add(Revocation(None, 0, is_compromise=False))  # as with a key: no date, no authority
    return KeyHistory(
        tuple(revoked(window, revocations) for window in windows), stolen, tuple(dict.fromkeys(notes))
    )


def combine(statements: Sequence[IssuerKeys]) -> KeyHistory | None:
    """Documents given together, in no order of time."""
    windows: dict[WindowName, KeyWindow] = {}
    for statement in statements:
        for listing, window in by_listing(statement.windows).items():
            known = windows.get(listing)
            windows[listing] = (
                narrowest(with_theft_fixed(known), with_theft_fixed(window)) if known else window
            )
    successive = [keys for keys in statements if keys.closed_ends is not None]
    ends = [end for keys in successive for end in keys.closed_ends or ()]
    for listing in {listing for keys in successive for listing in by_listing(keys.windows)}:
        [windows[listing]] = clamp([windows[listing]], ends)
    return assemble(windows.values(), statements, (note for keys in statements for note in keys.notes))
