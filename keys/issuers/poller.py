"""Fetches key documents from the URLs that staff entered, and from no others."""

import logging
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.errors import AnchorholdError
from evidence.key_history.events import THE_ARCHIVE
from evidence.key_history.facts import Channel
from groundwork.fields import TEXT_LENGTH, column_text
from groundwork.http import fetch, is_secure
from groundwork.sweeps import SweepBudget
from keys.issuers.imports import ImportResult, check_issuer_name, import_document
from keys.models import KeySource

logger = logging.getLogger(__name__)


def store_source(url: str, issuer: str | None) -> KeySource:
    if not is_secure(url) or len(url) > TEXT_LENGTH:
        raise AnchorholdError(
            "A key document's URL must be https://, or on this machine, and hold no password."
        )
    same = KeySource.objects.filter(url=url, issuer=check_issuer_name(issuer) if issuer else "")
    if not issuer:
        same |= KeySource.objects.filter(url=url, is_signed=False)
    return same.first() or KeySource.objects.create(url=url, issuer=issuer or "")


def poll_due(budget: SweepBudget) -> None:
    for source in KeySource.objects.order_by("checked_at"):
        waited = timezone.now() - source.checked_at if source.checked_at else None
        is_due = budget.forced or waited is None or not timedelta(0) <= waited < settings.POLL_INTERVAL
        if is_due and budget.has_time():
            poll(source)


def poll(source: KeySource) -> ImportResult | None:
    """A failure keeps the last good history, and shows the source as stale."""
    row, result = KeySource.objects.filter(pk=source.pk), None
    try:
        data = fetch(source.url, limit=MAX_KEY_DOCUMENT_BYTES, accept="application/json").expect_ok()
        result = import_document(
            data,
            issuer=source.issuer or None,
            source=source.url,
            actor=THE_ARCHIVE,
            channel=Channel.URL,
            signed_only=source.is_signed,
        )
        if not result.is_registry_wide and (why_void := result.issuers[0].why_void):
            raise AnchorholdError(why_void)
    except AnchorholdError as error:
        result = None
        if source.last_error != column_text(str(error)):
            logger.warning("The key document at %s is stale: %s", source.url, error)
        source.last_error = column_text(str(error))
    else:
        source.fetched_at, source.last_error = timezone.now(), ""
        # From now on, whoever controls the URL can speak for this issuer alone, or needs the registry's key.
        source.is_signed = result.is_registry_wide
        source.issuer = source.issuer if source.is_signed else result.issuers[0].issuer
        row.update(issuer=source.issuer, is_signed=source.is_signed)
    row.update(checked_at=timezone.now(), fetched_at=source.fetched_at, last_error=source.last_error)
    return result
