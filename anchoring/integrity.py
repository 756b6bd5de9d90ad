"""Recomputes the whole tree, every checkpoint, confirmed anchor and token from the stored bytes."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from anchoring.inclusion import InclusionVerifier
from anchoring.log.checkpoints import latest_checkpoint
from anchoring.log.fork_guard import kept_head, leads_to
from anchoring.log.tree import in_words, log_size, stored_frontier, stored_hashes
from anchoring.models import Checkpoint, LogEntry, Submission
from anchoring.timestamps.token_check import check_tokens
from evidence.errors import ProofError
from evidence.log.merkle import Frontier, Subtree
from groundwork.db.bulk import pages


def check_log(advance: Callable[[int], None]) -> Iterator[str]:
    """Yields a sentence for each piece of damage."""
    signed = latest_checkpoint()  # first, so that it cannot outgrow the entries that are read below
    walk = _TreeWalk()
    for page in pages(LogEntry.objects.all()):
        yield from walk.check(page)
        advance(len(page))
    if signed and signed.size > walk.size:
        yield f"{_entries(walk.size, signed.size)} missing from the end of the log: {signed} covers them."
    if walk.broken:
        more = f", nor do {len(walk.broken) - 1} later ones" if len(walk.broken) > 1 else ""
        yield f"Checkpoint {walk.broken[0]} does not match the entries that are stored{more}."
    yield from _check_checkpoints()
    yield from _check_fork_guard()
    yield from check_tokens(advance)


class _TreeWalk:
    def __init__(self) -> None:
        self.size = 0
        self.broken: list[int] = []
        self._frontier: Frontier | None = Frontier()
        self._wrong: set[Subtree] = set()

    def check(self, page: list[LogEntry]) -> Iterator[str]:
        in_page = Checkpoint.objects.filter(size__gt=self.size, size__lte=page[-1].position + 1)
        roots = dict(in_page.values_list("size", "root"))
        nodes: dict[Subtree, bytes] = {}
        for row in page:
            if row.position != self.size:
                yield f"{_entries(self.size, row.position)} missing from the log, so it cannot be recomputed further."
                self._frontier = None
            self.size = row.position + 1
            if not row.is_blank and (not 0 <= row.kind < 256 or row.entry.leaf_hash != row.leaf_hash):
                yield f"Log entry {row.position} was changed: it does not match its leaf hash."
            if self._frontier:
                nodes |= self._frontier.append(row.leaf_hash)
                if self.size in roots and roots[self.size] != self._frontier.root():
                    self.broken.append(self.size)
        yield from self._compare(nodes)

    def _compare(self, nodes: dict[Subtree, bytes]) -> Iterator[str]:
        stored = stored_hashes(nodes)
        for subtree, node in nodes.items():
            if subtree not in stored:
                yield f"The hash of {in_words(subtree)} is missing from the log."
            elif stored[subtree] != node:
                self._wrong.add(subtree)
                children = {Subtree(subtree.level - 1, 2 * subtree.number + side) for side in (0, 1)}
                if not children & self._wrong:  # only the lowest one points at the damage
                    yield f"The stored hash of {in_words(subtree)} does not match those entries."


def _check_checkpoints() -> Iterator[str]:
    for page in pages(Checkpoint.objects.all()):
        verifier = InclusionVerifier()
        in_page = Submission.objects.filter(checkpoint__gte=page[0].size, checkpoint__lte=page[-1].size)
        submitted = set(in_page.values_list("checkpoint", flat=True))
        for checkpoint in page:
            if damage := verifier.damage_of(checkpoint):
                yield damage
            elif checkpoint.size in submitted and (flaw := verifier.verify_checkpoint(checkpoint).flaw):
                yield f"An anchor of {checkpoint} does not hold. {flaw}"
    for size in set(
        Submission.objects.exclude(checkpoint__in=Checkpoint.objects.all()).values_list(
            "checkpoint", flat=True
        )
    ):
        yield f"Checkpoint {size} is missing, although a calendar holds it."


def _check_fork_guard() -> Iterator[str]:
    has_signed, kept = Checkpoint.objects.exists(), kept_head()  # in this order, as above
    if kept is None:
        if has_signed:
            yield "The fork guard has no checkpoint. See `resume-log --help`."
        return
    with suppress(ProofError):  # a missing hash has been named already
        if kept.size > log_size() or stored_frontier(kept.size).root() != kept.root:
            yield f"The log does not extend checkpoint {kept.size}, which the fork guard holds."
    if not leads_to(kept, Frontier()):
        yield "The leaves in the fork guard are damaged. `resume-log --trust-database` writes them anew."


def _entries(first: int, end: int) -> str:
    return f"Entry {first} is" if end - first == 1 else f"Entries {first} to {end - 1} are"
