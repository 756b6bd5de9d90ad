"""Results that staff must hear of. One alert an issuer and day, so that a flood stays readable."""

from django.utils import timezone

from archive.verifying import Checked
from evidence.errors import quoted
from evidence.findings import Code
from evidence.report import Verdict
from groundwork.notices import alert


def alert_if_never_issued(checked: Checked) -> None:
    report = checked.report
    if report.has(Code.NOT_IN_LOG):
        alert(
            f"not_in_log {report.kid} {timezone.now().date()}",
            f"The archive's key {report.kid} may be stolen",
            f"The receipt {report.id} is signed with that key, but the archive never issued it.",
            checked.row.get_absolute_url() if checked.row.pk else "",
        )


def alert_if_turned_bad(checked: Checked, before: str) -> bool:
    report = checked.report
    turned_bad = before == Verdict.AUTHENTIC and report.verdict is not Verdict.AUTHENTIC
    if turned_bad:
        alert(
            f"turned bad {timezone.now().date()} {checked.row.issuer}",
            f"Receipts of {quoted(checked.row.issuer)} are no longer authentic",
            f"The first one today is {report.id}. It is now {report.verdict}.",
            checked.row.get_absolute_url(),
        )
    return turned_bad
