"""Filling in the wording, as HTML. Whatever an event holds is shown as text."""

import re
from collections.abc import Callable, Collection, Mapping
from string import Formatter
from typing import Any

from django.urls import reverse
from django.utils.html import escape, format_html
from django.utils.safestring import SafeString
from django.utils.text import Truncator

from archive.admin.trail.runs import Run
from archive.admin.trail.wording import WORDING
from archive.models import VERDICT_LABELS
from archive.rendering.counting import counted
from archive.rendering.local_times import local_time
from evidence.base.visible import visible
from evidence.findings import Code

_LONGEST_VALUE = 500
_UNREADABLE = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


def sentence(run: Run, timestamps: Collection[str] = ()) -> SafeString:
    """`timestamps` are the subjects that look like a receipt's id, and are a timestamp's."""
    event = run.newest
    if run.details is None:
        return format_html(
            "<strong>This event is damaged.</strong> It is listed as {} by {}, and the integrity check can say more.",
            _text(event.action),
            _text(event.actor),
        )
    fields = {name: value for name, value in run.details.items() if value not in ("", None)}
    fields |= {"who": format_html("<strong>{}</strong>", _text(event.actor))}
    if "what" in fields:  # a key event's own sentence may name the person again
        fields["what"] = str(fields["what"]).removeprefix(f"{event.actor} ")
    if event.subject:
        fields |= {"subject": event.subject, "receipt": _receipts_of(run, timestamps)}
    try:
        return _filled(WORDING[event.action].sentence, fields)
    except _UNREADABLE:  # another version's event
        said = "; ".join(filter(None, [event.subject, in_short(run.details)]))
        return _filled(
            "{who} did {action:quoted}[ ({said})].", fields | {"action": event.action, "said": said}
        )


def in_short(details: Mapping[str, Any]) -> str:
    return "; ".join(f"{name}: {value}" for name, value in details.items() if value != "")


def _filled(wording: str, fields: Mapping[str, Any]) -> SafeString:
    html = ""
    for at, part in enumerate(re.split(r"\[(.*?)\]", wording)):
        pieces, is_optional = list(Formatter().parse(part)), at % 2
        if is_optional and any(fields.get(name, "") == "" for _, name, _, _ in pieces if name):
            continue
        for words, name, form, _ in pieces:
            html += escape(words) + (_text(_FORMS[form or ""](fields[name])) if name else "")
    return SafeString(html)


def _text(value: object) -> SafeString:
    if isinstance(value, SafeString):
        return value
    return format_html("<bdi>{}</bdi>", visible(Truncator(str(value)).chars(_LONGEST_VALUE)))


def _receipts_of(run: Run, timestamps: Collection[str]) -> str:
    if len(run.subjects) > 1:
        return counted(len(run.subjects), "receipt")
    subject = run.newest.subject
    return f"the checkpoint of timestamp {subject[:12]}" if subject in timestamps else _link(subject)


def _link(receipt_id: str) -> str:
    if not re.fullmatch("[0-9a-f]{64}", receipt_id):
        return f"receipt {receipt_id}"
    url = reverse("admin:receipt", args=[receipt_id])
    return format_html('<a href="{}">receipt <code>{}</code></a>', url, receipt_id[:12])


_FORMS: dict[str, Callable[[Any], object]] = {
    "": lambda value: value,
    "quoted": lambda value: format_html("'{}'", _text(value)),
    "lower": str.lower,
    "list": lambda words: ", ".join(words.split()),
    "number": "{:,}".format,
    "receipts": lambda count: counted(count, "receipt"),
    "days": lambda count: counted(count, "day"),
    "time": local_time,
    "link": _link,
    "verdict": VERDICT_LABELS.__getitem__,
    "active": {True: "switched on", False: "switched off"}.__getitem__,
    "secrets": {True: "with its secrets", False: "without its secrets"}.__getitem__,
    "outcome": {
        "open": "still open",
        "explained": "closed as explained",
        "confirmed": "closed as confirmed",
    }.__getitem__,
    "result": {
        Code.FILE_MATCHES: "It matched",
        Code.FILE_MISMATCH: "It did not match",
        Code.FILE_NOT_SEALED: "That receipt seals no file",
    }.__getitem__,
}
