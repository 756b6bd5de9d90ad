"""Checking anything. The answer to the question that was asked leads the page."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from django.http import HttpRequest, HttpResponse

from archive.admin.badges import result_badge
from archive.admin.outcomes import OutcomeTable, extras_of, other_issuers
from archive.admin.uploads import CheckingHandler, MeasuringHandler, given_file, the_file, uploads_with
from archive.admin.views import GET_OR_POST, actor_of, admin_page, render
from archive.audit_trail import Action, record_action
from archive.checking.answer import Answer, GivenFile
from archive.checking.anything import check_files
from archive.checking.documents import about_hash, against_one_seal, compared
from archive.findings.reasons import reason_of
from archive.ingest.parse import Outcome
from archive.receipts.lookup import as_id, find_receipt
from archive.rendering.local_times import local_minute
from archive.verification.verifier import verify_one
from evidence.errors import AnchorholdError
from evidence.files.digests import measure_file
from evidence.formats.jws.items import MAX_BODY_BYTES

_HASH = re.compile(r"(?:sha-?256[:=]?|0x)?([0-9a-f]{64})")
_LISTED_HASH = re.compile(r"([0-9a-fA-F]{64}) [ *][^\n]+")  # as sha256sum writes it
_PASTED = "What you pasted"
_TONES = ("bad", "open", "good")


@uploads_with(CheckingHandler)
@admin_page("archive.view_receipt", methods=GET_OR_POST)
def check(request: HttpRequest) -> HttpResponse:
    table, answers = OutcomeTable(), list[tuple[str, Answer]]()
    if request.method == "POST":
        files = [given_file(file) for file in request.FILES.getlist("files")]
        if not (text := request.POST.get("text", "").strip()) and not files:
            raise AnchorholdError("Choose a file, or paste something, first.")
        if digest := _hash_in(text):
            answers.append((digest, about_hash(digest)))
        with _as_files("" if digest else text) as pasted:
            for result in check_files([*files, *pasted], extras_of(request, _body(request)), table.reading):
                if isinstance(result, Outcome):
                    table.add(result)
                else:
                    answers.append(result)
        record_action(Action.FILES_VERIFIED, actor_of(request), "", **table.counts, others=len(answers))
    context = {"table": table, "answers": _shown(answers), "issuers": other_issuers()}
    return render(request, "archive/check.html", title="Check", **context)


@uploads_with(MeasuringHandler)
@admin_page("archive.view_receipt", methods=["POST"])
def against_seal(request: HttpRequest, receipt_id: str) -> HttpResponse:
    seal, file = verify_one(find_receipt(receipt_id)), given_file(the_file(request))
    record_action(
        Action.FILE_CHECKED, actor_of(request), seal.row.digest, result=compared(seal, file).code.value
    )
    answers = _shown([(file.name, against_one_seal(file, seal))])
    return render(
        request,
        "archive/check_file.html",
        title="Check a file against its seal",
        answers=answers,
        row=seal.row,
    )


def _hash_in(text: str) -> str | None:
    found = _HASH.fullmatch(as_id(text)) or _LISTED_HASH.fullmatch(text)
    return found[1].lower() if found else None


@contextmanager
def _as_files(text: str) -> Iterator[list[GivenFile]]:
    data = text.encode(errors="replace")
    with NamedTemporaryFile() as copy:
        copy.write(data)
        copy.flush()
        yield [GivenFile(_PASTED, measure_file(BytesIO(data)), Path(copy.name))] if data else []


def _body(request: HttpRequest) -> bytes | None:
    if (file := request.FILES.get("payload")) is None:
        return None
    if (body := given_file(file).read(MAX_BODY_BYTES)) is None:
        raise AnchorholdError(f"The body is larger than the limit of {MAX_BODY_BYTES:,} bytes.")
    return body


def _shown(answers: Sequence[tuple[str, Answer]]) -> list[dict[str, Any]]:
    """The worst first."""
    return [
        {
            "name": name,
            "answer": answer,
            "receipts": [
                (
                    each.row,
                    result_badge(each.report.verdict, reason_of(each.report, each.history)),
                    local_minute(each.row.issued_at_ms),
                )
                for each in answer.receipts
            ],
        }
        for name, answer in sorted(answers, key=lambda each: _TONES.index(each[1].tone))
    ]
