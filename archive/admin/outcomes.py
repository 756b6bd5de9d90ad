"""What the pages that add and that check receipts share."""

from collections import Counter
from collections.abc import Iterable

from django.http import HttpRequest

from archive.admin.badges import result_badge
from archive.findings.reasons import reason_of
from archive.ingest.parse import Outcome
from archive.ingest.pipeline import Extras
from archive.ingest.stating import Stating
from archive.verification.verifier import Verifier
from evidence.findings import Code
from evidence.formats.jws.live_credential import live_warnings
from evidence.reading.containers import Reading
from evidence.reading.tally import Tally
from evidence.report import Verdict
from keys.models import Issuer
from keys.store.identity import identity

_SHOWN = 200


class OutcomeTable:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.failing = self._live = 0
        self._tally = Tally()
        self.reading = Reading(self._tally.pass_over)
        self._good: list[Outcome] = []
        self._bad: list[Outcome] = []

    def add(self, outcome: Outcome) -> None:
        if outcome.found_in and outcome.report.verdict is not Verdict.MALFORMED:
            self._tally.add(outcome.file, outcome.found_in, outcome.line)
        self._live += outcome.report.has(Code.LIVE_CREDENTIAL)
        self.counts["refused" if outcome.is_refused else "new" if outcome.is_new else "known"] += 1
        self.failing += not outcome.report.is_good
        shown = self._good if outcome.report.is_good else self._bad
        shown += [outcome][: _SHOWN - len(shown)]

    @property
    def total(self) -> int:
        return self.counts.total()

    def found(self) -> Iterable[str]:
        return self._tally.sentences()

    def warnings(self) -> Iterable[str]:
        return live_warnings(self._live)

    def rows(self) -> list[tuple[Outcome, str]]:
        verifier = Verifier()

        def badge(outcome: Outcome) -> str:
            report = outcome.report
            reason = None if outcome.is_refused else reason_of(report, verifier.history_of(report.issuer))
            return result_badge(report.verdict, reason)

        return [(outcome, badge(outcome)) for outcome in self._bad + self._good]


def extras_of(request: HttpRequest, body: bytes | None) -> Extras:
    issuer = request.POST.get("issuer", "").strip()
    return Extras(Stating(issuer) if issuer else None, body)


def other_issuers() -> Iterable[str]:
    others = Issuer.objects.exclude(name=identity().issuer)
    return others.order_by("name").values_list("name", flat=True)[:_SHOWN]
