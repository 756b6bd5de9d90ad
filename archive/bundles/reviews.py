"""Staff's reviews in a bundle. Each file's name is its hash, which a logged audit event in the bundle holds."""

from collections.abc import Iterator, Sequence
from itertools import chain

from archive.bundles.bag import Bag, reread
from archive.models import Reason, Receipt, Review, ReviewState
from archive.rendering.csv_export import csv_lines
from evidence.base.times import readable_second
from evidence.errors import AnchorholdError
from groundwork.db.bulk import FastIn, pages

_FOLDER, _TABLE = "data/reviews/", "data/reviews.csv"
_HEADER = ("Receipt", "When", "Who", "Reason then", "State", "Assigned to", "Case reference", "Note", "File")


class ReviewWriter:
    def __init__(self, bag: Bag, newest: int) -> None:
        """Reviews after `newest` are not in the bundle's log."""
        self._bag, self._newest, self._rows = bag, newest, bag.scratch()

    def add(self, rows: Sequence[Receipt]) -> None:
        reviews = Review.objects.filter(FastIn("receipt", [row.pk for row in rows]), pk__lte=self._newest)
        for some in pages(reviews):
            self._rows.write("".join(csv_lines(None, self._added(some))).encode())

    def finish(self) -> None:
        self._bag.add_stream(_TABLE, chain(["".join(csv_lines(_HEADER, [])).encode()], reread(self._rows)))

    def _added(self, reviews: Sequence[Review]) -> Iterator[Sequence[str]]:
        for each in reviews:
            if (facts := each.facts) is None:
                raise AnchorholdError(
                    "A review was changed in the store, so it cannot be exported. Run `audit`."
                )
            name = f"{_FOLDER}{each.digest}.json"
            self._bag.add(name, each.content)
            yield (
                *(facts["receipt"], readable_second(facts["at_ms"]), facts["actor"]),
                *(Reason(facts["reason"] or Reason.PASSES_NOW).label, ReviewState(facts["state"]).label),
                *(facts["assignee"], facts["reference"], facts["note"], name.removeprefix("data/")),
            )
