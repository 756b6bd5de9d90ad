"""Reviewing: assigning, noting, closing and reopening. Each receipt gets a review, and an event in the log."""

import secrets
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from archive.audit_trail import Action, record_actions
from archive.findings.flags import Bucket, add_to_findings, bucket_of
from archive.models import FlaggedReceipt, Job, Review, ReviewState
from archive.receipts.filters import Selection
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.errors import AnchorholdError, quoted
from groundwork.clock import now_ms
from groundwork.db.bulk import FastIn, insert_rows, newest_number
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from groundwork.sweeps import SweepBudget

REVIEWER = "archive.review_findings"
AT_ONCE = 1000
"""A larger selection is left to a worker, which takes this many at a time."""
LONGEST_NOTE = 4000


class NotReviewed(AnchorholdError):
    pass


@dataclass(frozen=True, slots=True)
class Remark:
    """What a reviewer says. None leaves a thing as it is."""

    state: str | None = None
    assignee: str | None = None
    reference: str | None = None
    note: str = ""

    def check(self) -> None:
        if self == Remark():
            raise NotReviewed("Nothing was entered, so there is nothing to record.")
        if self.state not in (None, ReviewState.OPEN) and not self.note.strip():
            raise NotReviewed("Write a note that says why it can be closed.")
        if self.assignee and not reviewers().filter(username=self.assignee).exists():
            raise NotReviewed(f"{quoted(self.assignee)} is not someone who may review findings.")


def reviewers() -> QuerySet[User]:
    return User.objects.with_perm(REVIEWER, backend="django.contrib.auth.backends.ModelBackend")


class Seen(NamedTuple):
    """The newest flag and review when a reviewer began."""

    flag: int
    review: int

    @classmethod
    def now(cls) -> "Seen":
        return cls(newest_number(FlaggedReceipt) or 0, newest_number(Review) or 0)


def flags_in(selection: Selection, seen: Seen) -> QuerySet[FlaggedReceipt]:
    """What has arrived, changed or been reviewed since is left out."""
    flags = FlaggedReceipt.objects.filter(pk__lte=seen.flag, receipt__in=selection.receipts().values("pk"))
    return flags.exclude(Exists(Review.objects.filter(receipt=OuterRef("receipt"), pk__gt=seen.review)))


def review(selection: Selection, seen: Seen, remark: Remark, actor: str) -> int | Job:
    """Returns how many were reviewed, or the job that will do so."""
    remark.check()
    with write_transaction():
        flags = flags_in(selection, seen)
        if (total := flags.count()) > AT_ONCE:
            return Job.objects.create(
                kind=Job.Kind.REVIEW,
                selection=asdict(selection),
                options={"remark": asdict(remark), "seen": seen, "after": 0},
                actor=column_text(actor),
                total=total,
            )
        if not total:
            raise NotReviewed(
                "Its verdict or review changed while you were deciding, so nothing was recorded. Open it again."
            )
        return len(_review_first(flags, remark, actor))


def run_reviews(budget: SweepBudget) -> None:
    """Each batch commits with the job's place, so none is reviewed twice."""
    waiting = Job.objects.filter(kind=Job.Kind.REVIEW, finished_at=None).order_by("pk")
    while budget.has_time() and waiting.exists():
        with write_transaction():
            if job := waiting.first():
                _advance(job)


def _advance(job: Job) -> None:
    flags = flags_in(Selection(**job.selection), Seen(*job.options["seen"])).filter(
        receipt__gt=job.options["after"]
    )
    done = _review_first(flags, Remark(**job.options["remark"]), job.actor)
    job.done += len(done)
    if len(done) == AT_ONCE:
        job.options["after"] = done[-1].receipt_id
    else:  # the note must not outlive the receipts' erasure
        job.options, job.finished_at = {}, timezone.now()
    job.save()


def _review_first(flags: QuerySet[FlaggedReceipt], remark: Remark, actor: str) -> Sequence[FlaggedReceipt]:
    needed = ("finding", "state", "assignee", "reference", "receipt__digest")
    listed = ("receipt__current__verdict", "receipt__current__reason")
    batch = list(
        flags.select_related("receipt__current").only(*needed, *listed).order_by("receipt")[:AT_ONCE]
    )
    if remark.reference:
        remark = replace(remark, reference=column_text(remark.reference)[:100])
    changed = {name: value for name, value in asdict(remark).items() if name != "note" and value is not None}
    common = {"actor": column_text(actor), "at_ms": now_ms(), "note": remark.note.strip()[:LONGEST_NOTE]}
    moves: Counter[Bucket] = Counter()
    rows, events = [], []
    for flag in batch:
        moves[bucket_of(flag)] -= 1
        vars(flag).update(changed)
        moves[bucket_of(flag)] += 1
        content = canonicalize(common | _standing_of(flag) | {"salt": secrets.token_hex(16)})
        digest = sha256(content).hex()
        rows.append((flag.receipt_id, digest, content))
        events.append(
            (flag.receipt.digest, {"review": digest, "outcome": flag.state, "assignee": flag.assignee})
        )
    if changed:
        FlaggedReceipt.objects.filter(FastIn("pk", [flag.pk for flag in batch])).update(**changed)
    add_to_findings(moves)
    insert_rows(Review, ("receipt_id", "digest", "content"), rows)
    record_actions(Action.RECEIPT_REVIEWED, actor, events)
    return batch


def _standing_of(flag: FlaggedReceipt) -> dict[str, str | int | None]:
    return {
        "receipt": flag.receipt.digest,
        "verdict": flag.receipt.current.verdict,
        "reason": flag.receipt.current.reason,
        "flag": flag.pk,
        "state": flag.state,
        "assignee": flag.assignee,
        "reference": flag.reference,
    }
