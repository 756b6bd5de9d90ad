"""Archiving receipts from the browser."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from io import BytesIO
from typing import IO

from django.http import HttpRequest, HttpResponse

from archive.admin.outcomes import OutcomeTable, extras_of, other_issuers
from archive.admin.views import GET_OR_POST, actor_of, admin_page, render
from archive.audit_trail import Action, record_action
from archive.ingest.pipeline import ingest
from evidence.errors import AnchorholdError
from evidence.formats.jws.items import MAX_BODY_BYTES
from evidence.reading.containers import Opener, read_files


@admin_page("archive.archive_receipt", methods=GET_OR_POST)
def upload(request: HttpRequest) -> HttpResponse:
    table = OutcomeTable()
    if request.method == "POST":
        items = read_files(_uploaded(request), table.reading)
        body = request.FILES.get("payload")
        extras = extras_of(request, None if body is None else body.read(MAX_BODY_BYTES + 1))
        for outcome in ingest(items, actor_of(request), extras, bounded=True):
            table.add(outcome)
        record_action(Action.FILES_ARCHIVED, actor_of(request), "", **table.counts)
    return render(
        request,
        "archive/upload.html",
        title="Add receipts",
        table=table,
        archives=True,
        issuers=other_issuers(),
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
