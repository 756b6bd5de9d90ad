"""The form for a review, and earlier reviews as pages show them."""

import re
from collections.abc import Iterable
from typing import Any

from django import forms

from archive.admin.forms import AdminForm
from archive.admin.views import Given
from archive.findings import reviews
from archive.models import FlaggedReceipt, Reason, Review, ReviewState
from archive.rendering.local_times import local_time

_AS_IT_IS, _NOBODY = ("", "Leave it as it is"), ":nobody"  # no account's name has a colon
_SHOWN_REVIEWS = 20


class SeenField(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        return ".".join(map(str, value)) if isinstance(value, reviews.Seen) else value

    def clean(self, value: Any) -> reviews.Seen:
        if not (numbers := re.fullmatch(r"([0-9]{1,18})\.([0-9]{1,18})", value or "")):
            raise forms.ValidationError("This form is damaged. Open its page again.")
        return reviews.Seen(*map(int, numbers.groups()))


class ReviewForm(AdminForm):
    state = forms.ChoiceField(
        label="Outcome",
        required=False,
        choices=[
            _AS_IT_IS,
            (ReviewState.EXPLAINED, "Close as explained: it is harmless"),
            (ReviewState.CONFIRMED, "Close as confirmed: it is real"),
            (ReviewState.OPEN, "Open it again"),
        ],
    )
    assignee = forms.ChoiceField()
    reference = forms.CharField(label="Case reference", required=False, max_length=100)
    note = forms.CharField(
        required=False,
        max_length=reviews.LONGEST_NOTE,
        widget=forms.Textarea({"rows": 3}),
        help_text="Closing needs one.",
    )
    seen = SeenField(widget=forms.HiddenInput, initial=reviews.Seen.now)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        names = reviews.reviewers().order_by("username").values_list("username", "username")
        choices = [_AS_IT_IS, (_NOBODY, "Nobody"), *names]
        self.fields["assignee"] = forms.ChoiceField(label="Assign to", required=False, choices=choices)


def shown_reviews(latest: Iterable[Review], flag: FlaggedReceipt | None = None) -> list[dict[str, Any]]:
    """What one person said of many receipts at once is shown once, with their number."""
    shown: list[dict[str, Any]] = []
    for each in latest:
        if (facts := each.facts) is None:
            shown.append({"is_damaged": True})
        elif shown and all(
            shown[-1].get(name) == facts[name] for name in ("at_ms", "actor", "note", "state")
        ):
            shown[-1]["count"] += 1
        else:
            earlier = flag and flag.pk != facts["flag"] and Reason(facts["reason"] or Reason.PASSES_NOW).label
            words = {"at": local_time(facts["at_ms"]), "outcome": ReviewState(facts["state"]).label}
            shown.append(facts | words | {"count": 1, "earlier_reason": earlier})
    return shown[:_SHOWN_REVIEWS]


def remark_of(given: Given) -> reviews.Remark:
    assignee = "" if given["assignee"] == _NOBODY else given["assignee"] or None
    return reviews.Remark(given["state"] or None, assignee, given["reference"] or None, given["note"])
