"""Adding receipts from the browser."""

from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from io import BytesIO
from typing import IO

from django.http import HttpRequest, HttpResponse

from archive.admin.badges import verdict_badge
from archive.admin.pages import GET_OR_POST, actor_of, desk_view, render
from archive.ingest import Outcome, ingest
from evidence.errors import AnchorholdError
from evidence.reading.containers import Opener, read_files

_SHOWN = 200


@desk_view("archive.archive_receipt", methods=GET_OR_POST)
def upload(request: HttpRequest) -> HttpResponse:
    counts: Counter[str] = Counter()
    good: list[Outcome] = []
    bad: list[Outcome] = []
    if request.method == "POST":
        for outcome in ingest(read_files(_uploaded(request)), actor_of(request), bounded=True):
            counts["refused" if outcome.is_refused else "new" if outcome.is_new else "known"] += 1
            shown = good if outcome.report.is_good else bad
            shown += [outcome][: _SHOWN - len(shown)]
    rows = [(outcome, verdict_badge(outcome.report.verdict)) for outcome in bad + good]
    return render(
        request,
        "archive/upload.html",
        title="Add receipts",
        counts=dict(counts),
        total=counts.total(),
        rows=rows,
    )


def _uploaded(request: HttpRequest) -> dict[str, Opener]:
    files: dict[str, Opener] = {}
    for number, file in enumerate(request.FILES.getlist("files"), start=1):
        name = str(file.name)
        files[f"{name} ({number})" if name in files else name] = partial(_open, file.read())
    if not files:
        raise AnchorholdError("Choose at least one file first.")
    return files


def _open(content: bytes) -> AbstractContextManager[IO[bytes]]:
    return nullcontext(BytesIO(content))
