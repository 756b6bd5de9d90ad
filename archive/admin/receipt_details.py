"""All that the page of one receipt shows."""

from typing import Any

from django.http import HttpRequest
from django.utils import timezone

from archive.admin.badges import anchor_badge, verdict_badge
from archive.admin.key_tables import key_rows
from archive.admin.related import related_lists
from archive.admin.reviewing import ReviewForm, shown_reviews
from archive.findings.reasons import reason_in_full, reason_of
from archive.findings.reviews import REVIEWER, Seen
from archive.models import Attachment, FlaggedReceipt, Review
from archive.records.retention_and_holds import obstacles_to_erasure
from archive.rendering.content_table import MOST_ROWS, content_rows
from archive.rendering.local_times import local_time, precise_time
from archive.verification.explanation import StepResult, explain, notes_of, timestamps_matter
from archive.verification.overview import (
    headline,
    keys_kept_under,
    receipt_timeline,
    shown_times,
    stale_keys_warning,
    theft_close_up,
)
from archive.verification.twins import MOST_TWINS, twins_of
from archive.verification.verifier import Checked
from evidence.base.encoding import sha256
from evidence.formats.jws.live_credential import live_finding
from evidence.formats.main_fields import main_fields
from evidence.report import MEANINGS
from groundwork.clock import now_ms
from keys.models import Issuer

_SHOWN_HISTORY = 50


def describe(request: HttpRequest, checked: Checked) -> dict[str, Any]:
    parts = (_verdict, _content, _keys, _proofs, _others)
    details = {name: value for part in parts for name, value in part(checked).items()}
    return {"title": str(checked.row), "row": checked.row, **details, **_review(request, checked)}


def _verdict(checked: Checked) -> dict[str, Any]:
    report, steps = checked.report, explain(checked)
    reason, practice = reason_of(report, checked.history), report.anchor.is_practice
    return {
        "report": report,
        "headline": headline(report.verdict, steps),
        "reason": reason,
        "reason_in_full": reason and reason_in_full(report),
        "meaning": MEANINGS[report.verdict],
        "steps": steps,
        "failed_steps": [step.title for step in steps if step.result is StepResult.FAILED],
        "warnings": len(notes_of(checked, steps)),
        "checked_at": timezone.now(),
        "live": live_finding(checked.expires_at_ms, now_ms()),
        "verifications": [
            (
                entry,
                verdict_badge(entry.verdict),
                anchor_badge(entry.anchor_state, entry.anchor_height, practice=practice),
            )
            for entry in checked.row.verifications.order_by("-pk")[:_SHOWN_HISTORY]
        ],
    }


def _content(checked: Checked) -> dict[str, Any]:
    receipt, subject = checked.receipt, checked.row.subject
    content = content_rows(receipt) if receipt else []
    says = main_fields(receipt) if receipt else {}
    return {
        "is_readable": receipt is not None,
        "says": says or ({"About": subject} if receipt and subject else {}),
        "content": content[:MOST_ROWS],
        "content_is_cut": len(content) > MOST_ROWS,
        "has_body": receipt is not None and receipt.body is not None,
        "seals_file": receipt is not None and receipt.sealed_file is not None,
        "names_no_issuer": checked.names_no_issuer,
        "statements": [(each.statement, local_time(each.statement.at_ms)) for each in checked.statements],
    }


def _keys(checked: Checked) -> dict[str, Any]:
    receipt = checked.receipt
    return {
        "keys": key_rows(checked.history, receipt.issued_at_ms, checked.report.public_key) if receipt else [],
        "issuer": Issuer.objects.filter(name=keys_kept_under(checked)).first(),
        "stale_keys": stale_keys_warning(checked),
        "timeline": receipt_timeline(checked),
        "close_up": theft_close_up(checked),
    }


def _proofs(checked: Checked) -> dict[str, Any]:
    stamped, anchored = checked.inclusion.stamped, checked.inclusion.anchored
    return {
        "times": shown_times(checked, precise_time),
        "timestamps_matter": timestamps_matter(checked),
        "own_token": sha256(stamped.token).hex() if stamped and checked.is_intact else None,
        "received_proofs": checked.received_proofs,
        "has_proof": checked.receipt is not None and anchored and anchored.proof,
    }


def _others(checked: Checked) -> dict[str, Any]:
    row = checked.row
    twins = twins_of({row.digest: row.signed_checksum}).get(row.digest, [])
    kept = Attachment.objects.filter(receipt=row).first()
    versions = Attachment.objects.values_list("number", "receipt__digest").order_by("number")
    return {
        "twins": [(twin.id, verdict_badge(twin.verdict)) for twin in twins],
        "most_twins": MOST_TWINS,
        "related": list(related_lists(checked)),
        "kept": kept,
        "versions": versions.filter(document=kept.document) if kept else [],
        "obstacles": obstacles_to_erasure(row),
    }


def _review(request: HttpRequest, checked: Checked) -> dict[str, Any]:
    flags = FlaggedReceipt.objects.filter(receipt=checked.row)
    if (flag := flags.first()) is None or not request.user.has_perm(REVIEWER):
        return {"flag": flag}
    reviews = list(Review.objects.filter(receipt=checked.row).order_by("-pk")[:_SHOWN_HISTORY])
    listed = flags.values_list("receipt__current__reason", flat=True).first()
    return {
        "flag": flag,
        "is_listed_otherwise": listed != reason_of(checked.report, checked.history),
        "form": ReviewForm(initial={"seen": Seen(flag.pk, reviews[0].pk if reviews else 0)}),
        "reviews": shown_reviews(reviews, flag),
    }
