"""Results that staff must hear of. One alert an issuer and day, so that a flood stays readable."""

from django.utils import timezone

from anchoring.log.fork_guard import WouldFork, kept_head
from anchoring.log.lost_entries import has_lost_entries
from anchoring.log.tree import log_size
from archive.models import VERDICT_LABELS
from archive.verification.verifier import Checked
from evidence.errors import quoted
from evidence.findings import Code
from groundwork.notices import alert


def alert_if_never_issued(checked: Checked) -> None:
    report = checked.report
    if report.has(Code.NOT_IN_LOG):
        doubt = (
            " Or a restore lost it: then run `resume-log` and add its .ots proof, and it counts again."
            if has_lost_entries() or _has_forgotten_entries()
            else ""
        )
        alert(
            f"not_in_log {report.kid} {timezone.now().date()}",
            f"The archive's key {report.kid} may be stolen",
            f"The receipt {report.id} is signed with that key, but the archive never issued it.{doubt}",
            checked.row.get_absolute_url() if checked.row.pk else "",
        )


def _has_forgotten_entries() -> bool:
    """As between a restore and `resume-log`."""
    try:
        head = kept_head()
    except WouldFork:
        return False
    return head is not None and head.size > log_size()


def alert_turned_bad(checked: Checked) -> None:
    alert(
        f"turned bad {timezone.now().date()} {checked.row.issuer}",
        f"Some receipts of {quoted(checked.row.issuer)} are no longer authentic",
        f"The first is {checked.row.digest[:12]}. Its verdict is now: {VERDICT_LABELS[checked.report.verdict]}.",
        checked.row.get_absolute_url(),
    )
