"""The one reason that a person should hear first for a receipt that does not pass."""

from archive.models import Reason
from evidence.findings import Code
from evidence.key_history.windows import KeyHistory
from evidence.report import Report, Verdict
from evidence.timestamps.rfc3161.result import TimestampStatus

_BY_CODE = {
    Code.KEY_COMPROMISED: Reason.STOLEN_KEY,
    Code.NOT_IN_LOG: Reason.NEVER_ISSUED,
    Code.STORED_BYTES_CHANGED: Reason.CHANGED_IN_STORE,
    Code.CONTENT_MISMATCH: Reason.ALTERED,
    Code.BAD_SIGNATURE: Reason.BAD_SIGNATURE,
    Code.OUTSIDE_WINDOW: Reason.OUTSIDE_WINDOW,
    Code.UNKNOWN_KEY: Reason.UNKNOWN_KEY,
    Code.ISSUER_MISMATCH: Reason.WRONG_ISSUER,
    Code.AMBIGUOUS_KEY: Reason.AMBIGUOUS_KEY,
    Code.WRONG_ALGORITHM: Reason.WRONG_ALGORITHM,
}
_BY_CODE_IF_UNDECIDED = {
    Code.KEY_HISTORY_UNREADABLE: Reason.KEYS_UNREADABLE,
    Code.NO_KEY_HISTORY: Reason.NO_KEYS,
}
UNDECIDED = frozenset({Reason.KEYS_UNREADABLE, Reason.NO_KEYS, Reason.NOT_OBSERVED})
"""Neither forged nor fine."""


def reason_of(report: Report, history: object) -> Reason | None:
    if report.verdict is Verdict.AUTHENTIC:
        return None if report.is_good and not report.has(Code.LOG_DAMAGED) else Reason.RECORD_DAMAGED
    if report.verdict is Verdict.MALFORMED:
        return Reason.UNREADABLE
    if report.verdict in (Verdict.BINDING_ONLY, Verdict.SIGNER_RESOLUTION_FAILED):
        return _first(report, _BY_CODE_IF_UNDECIDED) or Reason.NOT_OBSERVED
    # A weak key is also noted where it is no fault, so it is the reason only if nothing else is.
    reason = _first(report, _BY_CODE) or Reason.WEAK_KEY
    if reason in (Reason.OUTSIDE_WINDOW, Reason.UNKNOWN_KEY) and report.has(Code.CHANGE_HELD):
        return Reason.CHANGE_HELD
    if reason is Reason.OUTSIDE_WINDOW and isinstance(history, KeyHistory):
        return _side_of_the_window(report, history)
    return reason


def reason_in_full(report: Report) -> str:
    """The sentence behind the reason of a report that has one."""
    messages = {finding.code: finding.message for finding in reversed(report.findings)}
    if report.verdict is Verdict.AUTHENTIC:
        is_stamp = report.timestamp.status is TimestampStatus.INVALID
        return messages.get(Code.LOG_DAMAGED) or (report.timestamp if is_stamp else report.anchor).message
    return next((messages[code] for code in _BY_CODE if code in messages), report.findings[0].message)


def _first(report: Report, reasons: dict[Code, Reason]) -> Reason | None:
    codes = {finding.code for finding in report.findings}
    return next((reason for code, reason in reasons.items() if code in codes), None)


def _side_of_the_window(report: Report, history: KeyHistory) -> Reason:
    """Only a time before all of the key's authority is called backdated."""
    time = report.issued_at_ms or 0
    listed = history.windows_of(report.public_key) if report.public_key else ()
    windows = [window for window in listed if window.end_or_never > window.start_ms]
    if not windows or any(window.spans(time) for window in windows):
        return Reason.OUTSIDE_WINDOW
    return Reason.BACKDATED if all(time < window.start_ms for window in windows) else Reason.RETIRED_KEY
