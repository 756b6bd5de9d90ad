"""Alerts for staff and announcements for the public. Stored with their cause, and mailed by a sweep."""

import logging
import smtplib
from collections.abc import Sequence

from django.conf import settings
from django.core.mail import EmailMessage
from django.utils import timezone

from groundwork.fields import column_text
from groundwork.models import Notice
from groundwork.sweeps import SweepBudget, back_off

logger = logging.getLogger(__name__)


def alert(key: str, subject: str, text: str, path: str = "") -> None:
    """Once for each key. It stays on the admin's home page until someone dismisses it."""
    if _store(key, subject, text, settings.ALERT_TO, is_alert=True, path=path):
        logger.error("%s. %s", subject, text)


def announce(key: str, subject: str, text: str) -> None:
    _store(key, subject, text, settings.ANNOUNCE_TO, is_alert=False, path="")


def send_due(budget: SweepBudget) -> None:
    for notice in Notice.objects.filter(budget.due(), due_at__isnull=False).order_by("pk"):
        if not budget.has_time():
            return
        recipients = settings.ALERT_TO if notice.is_alert else settings.ANNOUNCE_TO
        try:
            # Blind copies: the public's addresses are none of each other's business.
            EmailMessage(f"[Anchorhold] {notice.subject}", notice.text, bcc=recipients).send()
        except (smtplib.SMTPException, OSError) as error:
            logger.warning("Mail could not be sent, and will be tried again: %s", error)
            Notice.objects.filter(pk=notice.pk).update(
                attempts=notice.attempts + 1, due_at=back_off(notice.attempts)
            )
        else:
            Notice.objects.filter(pk=notice.pk).update(due_at=None)


def _store(
    key: str, subject: str, text: str, recipients: Sequence[str], *, is_alert: bool, path: str
) -> bool:
    now = timezone.now()
    fields = {
        "subject": " ".join(column_text(subject).split()),
        "text": text.replace("\x00", ""),
        "path": path,
        "is_alert": is_alert,
        "created_at": now,
        "due_at": now if recipients else None,
    }
    return Notice.objects.get_or_create(key=column_text(key), defaults=fields)[1]
