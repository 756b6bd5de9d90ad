"""Keeps what was worked out from the tokens in step with the operator's roots."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from anchoring.models import ReceivedProof, RootsInUse, State, Timestamp
from anchoring.signals import timestamps_reassessed
from anchoring.timestamps.earliest import Step, replace_steps
from anchoring.timestamps.own_tokens import check_own_token
from anchoring.timestamps.roots import configured_roots, fingerprint
from evidence.base.times import HOUR
from groundwork.clock import now_ms
from groundwork.db.bulk import newest_number, pages
from groundwork.db.transactions import write_transaction
from groundwork.notices import alert
from keys.store.identity import identity

if TYPE_CHECKING:
    from evidence.timestamps.rfc3161.roots import Roots


def follow_roots(keep_alive: Callable[[], None] = lambda: None) -> "Roots | None":
    """The configured roots. If they have changed, every token and receipt is assessed again."""
    roots = configured_roots()
    if fingerprint(roots) == roots_in_use():
        return roots
    newest = newest_token()
    steps = list(_steps(roots, keep_alive, pk__lte=newest))
    with write_transaction():
        if fingerprint(roots) == roots_in_use():  # another process was quicker
            return roots
        steps += _steps(roots, keep_alive, pk__gt=newest)
        replace_steps(steps)
        RootsInUse.objects.all().delete()
        RootsInUse.objects.create(fingerprint=fingerprint(roots))
        own = Timestamp.objects.count()
        if own or ReceivedProof.objects.filter(state=State.TOKEN).exists():
            timestamps_reassessed.send(Timestamp, reason="The roots for timestamps changed")
            what = "holds other certificates than before" if roots else "is no longer set"
            alert(
                f"roots {now_ms() // HOUR} {fingerprint(roots)}",
                "The roots for timestamps have changed",
                f"ANCHORHOLD_TIMESTAMP_ROOTS {what}. Of the archive's {own:,} timestamps, {len(steps):,} count "
                "now. The workers, or `anchor`, verify every receipt again.",
            )
    return roots


def roots_in_use() -> str:
    return RootsInUse.objects.values_list("fingerprint", flat=True).first() or ""


def newest_token() -> int:
    return newest_number(Timestamp) or 0


def _steps(roots: "Roots | None", keep_alive: Callable[[], None], **among: int) -> Iterator[Step]:
    for rows in pages(Timestamp.objects.filter(**among).select_related("checkpoint")) if roots else ():
        network = identity().network
        for row in rows:
            if proven := check_own_token(row.content, row.checkpoint.note, roots, network).proven:
                yield Step(row.checkpoint_id, proven.existed_by_ms, row.pk)
        keep_alive()
