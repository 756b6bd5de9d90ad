"""The stored receipts that lie within the reach of a key event."""

from django.db.models import Q

from archive.models import Reason
from evidence.findings import Code
from evidence.key_history.reach import Reach
from evidence.key_history.spans import NEVER
from evidence.report import Verdict
from groundwork.fields import TEXT_LENGTH, column_text

# With these, the listed kid is that of the key which signed, or was tried. With others it is only a claim.
UNDER_A_KNOWN_KEY = (Reason.STOLEN_KEY, Reason.BACKDATED, Reason.RETIRED_KEY, Reason.BAD_SIGNATURE)
_MOST_ENDED_KEYS = 50


def within(reach: Reach) -> Q:
    is_authentic = Q(current__verdict=Verdict.AUTHENTIC)
    authentic, others = (
        (is_authentic & _claimed_from(reach.authentic_from_ms)),
        (~is_authentic & _claimed_from(reach.others_from_ms)),
    )
    if not reach.spared_before:
        return authentic | others
    untouched = Q(current__kid__in=list(filter(_is_listed_whole, reach.untouched_kids)))
    spared = untouched & (is_authentic | Q(current__reason__in=UNDER_A_KNOWN_KEY))
    ended = [
        (kid, time) for kid, time in reach.spared_before.items() if time < NEVER and _is_listed_whole(kid)
    ]
    for kid, time in ended[:_MOST_ENDED_KEYS]:  # a query can have only so many terms
        spared |= is_authentic & Q(current__kid=kid) & ~_claimed_from(time)
    return (authentic | others) & ~spared


def _claimed_from(time_ms: int) -> Q:
    # A token with two times is listed under only one of them.
    late = Q(issued_at_ms__gte=max(time_ms, 0)) | Q(current__codes__contains=Code.TIMES_DISAGREE)
    return late if time_ms < NEVER else Q(pk__in=[])


def _is_listed_whole(kid: str) -> bool:
    """Otherwise two kids could be listed alike."""
    return kid == column_text(kid) and kid.isprintable() and 0 < len(kid) < TEXT_LENGTH
