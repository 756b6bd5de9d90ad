"""The schedule of encryption keysets. Content's own time selects its keyset, so a rotation rewrites nothing."""

import os
import secrets
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from django.conf import settings
from django.db.models import Max
from django.db.models.functions import Greatest

from evidence.base.canonical import canonicalize
from evidence.base.times import readable_time
from evidence.errors import AnchorholdError
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from groundwork.secret_files import create_secret
from keys.issuers.decisions import NotPossible
from keys.models import Keyset

SALT_BYTES = 16


class SecretMissing(AnchorholdError):
    pass


def add_keyset(active_from_ms: int | None = None) -> Keyset:
    with write_transaction():
        known = Keyset.objects.aggregate(used=Max("last_used_ms"))
        if active_from_ms is None:
            past = Keyset.objects.filter(active_from_ms__lte=now_ms()).aggregate(latest=Max("active_from_ms"))
            active_from_ms = max(now_ms(), (known["used"] or 0) + 1, (past["latest"] or 0) + 1)
        if known["used"] is not None and active_from_ms <= known["used"]:
            newest = readable_time(known["used"])
            raise NotPossible(
                f"A keyset must begin after the newest content, of {newest}, or it would take over its era."
            )
        if Keyset.objects.filter(active_from_ms=active_from_ms).exists():
            raise NotPossible("Another keyset begins at that very time.")
        name = f"keyset-{secrets.token_hex(4)}"
        keyset = Keyset(
            keyset_id=name,
            active_from_ms=active_from_ms,
            key_binding=f"{name}-key",
            salt_binding=f"{name}-salt",
        )
        for binding in (keyset.key_binding, keyset.salt_binding):
            create_secret(_secret_file(binding))
        keyset.check_value = _check_value(keyset)
        keyset.save(force_insert=True)
    return keyset


def keyset_at(created_at_ms: int) -> Keyset:
    keyset = Keyset.objects.filter(active_from_ms__lte=created_at_ms).order_by("active_from_ms").last()
    if keyset is None:
        raise AnchorholdError(f"No keyset covers {readable_time(created_at_ms)}. Run `audit`.")
    return keyset


def era_of(keyset: Keyset) -> tuple[int, int]:
    following = (
        Keyset.objects.filter(active_from_ms__gt=keyset.active_from_ms).order_by("active_from_ms").first()
    )
    return keyset.active_from_ms, following.active_from_ms if following else 2**63 - 1


def reserve_time() -> int:
    """A `created_at` for new content. From now on no rotation can take its era, however long the upload lasts."""
    with write_transaction():
        first = Keyset.objects.order_by("active_from_ms").first()
        time_ms = max(now_ms(), first.active_from_ms if first else 0)
        Keyset.objects.filter(pk=keyset_at(time_ms).pk).update(last_used_ms=Greatest("last_used_ms", time_ms))
    return time_ms


def version_key(document: str, created_at_ms: int, salt: bytes) -> bytes:
    keyset = keyset_at(created_at_ms)
    _check_secrets(keyset)
    return _derive(keyset, salt, canonicalize(["anchorhold-file/1", document, created_at_ms]))


def missing_keyset_secrets() -> Iterator[str]:
    for keyset in Keyset.objects.order_by("active_from_ms"):
        checks = (
            partial(_secret, keyset.key_binding),
            partial(_secret, keyset.salt_binding),
            partial(_check_secrets, keyset),
        )
        problems = []
        for check in checks:
            try:
                check()
            except SecretMissing as error:
                problems.append(str(error))
        yield from dict.fromkeys(problems)


def _check_secrets(keyset: Keyset) -> None:
    if not secrets.compare_digest(_check_value(keyset), keyset.check_value):
        raise SecretMissing(
            f"The secret {keyset.key_binding} or {keyset.salt_binding} is not the one that it was."
        )


def _check_value(keyset: Keyset) -> str:
    """Tells a wrong secret from a damaged file, and keeps new files from being encrypted under a wrong one."""
    return _derive(keyset, b"", b"check")[:8].hex()


def _derive(keyset: Keyset, salt: bytes, info: bytes) -> bytes:
    return HKDF(SHA256(), 32, _secret(keyset.salt_binding) + salt, info).derive(_secret(keyset.key_binding))


def _secret_file(binding: str) -> Path:
    return Path(settings.KEY_SECRET_FILE).with_name(binding)


def _secret(binding: str) -> bytes:
    variable = f"ANCHORHOLD_{binding.upper().replace('-', '_')}"
    try:
        return bytes.fromhex(os.environ.get(variable) or _secret_file(binding).read_text())
    except (OSError, ValueError):
        raise SecretMissing(
            f"The secret {binding} is missing or unreadable, so the files of its era cannot be opened. "
            f"Restore {_secret_file(binding)}, or set {variable}."
        ) from None
