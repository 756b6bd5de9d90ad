from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from anchorhold.commands.support.filters import add_filters, selection_of
from anchorhold.commands.support.inputs import display_name
from anchorhold.commands.support.options import add_json, named_path
from anchorhold.commands.support.terminal import operator, say, show, show_json
from anchorhold.commands.support.upgrade import index_with_progress
from anchorhold.home import open_archive
from archive.audit_trail import Action, record_looking
from archive.models import Receipt
from archive.receipts.filters import Selection
from archive.receipts.listing import listed
from archive.receipts.pagination import in_order
from archive.receipts.seals import seals_of
from archive.receipts.tombstones import erased_among
from archive.search.index import clear_index
from archive.search.matches import Match, matches_in
from evidence.base.limits import MIB
from evidence.base.times import readable_time
from evidence.errors import AnchorholdError
from evidence.files.digests import Measuring
from evidence.formats import holdings_of
from groundwork.batches import batched
from groundwork.db.bulk import FastIn

_READ_FOR_RECEIPTS = 64 * MIB

_Found = Iterator[tuple[Receipt, list[Match]]]


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Exit 1 if nothing is found. A verdict is the last recorded one: `reverify ID` checks afresh."
    )
    parser.add_argument(
        "words", nargs="*", metavar="WORDS", help="all must match; also '\"a phrase\"' and field:value"
    )
    parser.add_argument(
        "--file", type=named_path, metavar="FILE", help="find its seals, and the receipts that it holds"
    )
    parser.add_argument("--rebuild", action="store_true", help="make the search index anew")
    add_json(parser)
    add_filters(parser, with_search=False)


def run(options: Namespace) -> int:
    if [bool(options.words), bool(options.file), options.rebuild].count(True) != 1:
        raise AnchorholdError("Give words to search for, or --file, or --rebuild: one of the three.")
    selection = selection_of(options)
    open_archive()
    if options.rebuild:
        clear_index()
        index_with_progress()
        say("The search index is rebuilt.")
        return 0
    record_looking(Action.RECEIPTS_LISTED, operator(), "")
    found = (
        _by_file(options.file, selection) if options.file else _by_words(" ".join(options.words), selection)
    )
    count = 0
    for row, matches in found:
        count += 1
        if options.json:
            show_json(listed(row, matches))
        else:
            show(_in_words(row, matches))
    if count:
        say(f"Found: {count:,}. Each verdict is the last recorded one.")
    elif options.file:
        say("No seal of this file was found, and no receipt that it holds. A changed copy is another file.")
    else:
        say("Nothing was found.")
    return 0 if count else 1


def _by_words(search: str, selection: Selection) -> _Found:
    selection = replace(selection, search=search)
    index_with_progress()
    return ((row, matches_in(row, search)) for row in in_order(selection, None, with_content=True))


def _by_file(path: Path, selection: Selection) -> _Found:
    measuring, beginning = Measuring(), BytesIO()
    with path.open("rb") as file:  # once, since it may be a pipe
        while chunk := file.read(MIB):
            measuring.update(chunk)
            beginning.write(chunk[: _READ_FOR_RECEIPTS - beginning.tell()])
    measured, holdings = measuring.result(), holdings_of(beginning.getvalue())
    if measured.size > _READ_FOR_RECEIPTS or not holdings.is_complete:
        say(
            f"{display_name(path)} is large, so only its beginning was read for receipts. Seals are of all of it."
        )
    receipts = selection.filtered().select_related("current").defer("content").order_by("issued_at_ms", "pk")
    for row in receipts.filter(FastIn("pk", [seal.pk for seal in seals_of(measured)])):
        yield row, [Match("file", [("it is a seal of this file", True)])]
    for ids in batched(sorted(holdings.ids)):
        say(*erased_among(ids).values())
        for row in receipts.filter(FastIn("digest", ids)):
            yield row, [Match("file", [("this file holds a copy of it", True)])]


def _in_words(row: Receipt, matches: list[Match]) -> str:
    facts = listed(row, matches)
    who = f"{facts['issuer'] or 'no issuer'}, claims {readable_time(row.issued_at_ms)}"
    excerpts = (f"{match.field}: {match.excerpt}" for match in matches)
    return "  ".join([row.digest, facts["verdict"] or "no verdict", who, *excerpts])
