"""`verify` of a bundle."""

import time
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from anchorhold.commands.support.options import read_headers
from anchorhold.commands.support.terminal import Progress, ReportBatch, ReportPrinter, say, show, show_json
from evidence.bundle import layout
from evidence.bundle.files import BundleAltered, BundleFiles, BundleRefused, open_bundle
from evidence.bundle.growth import check_growth, kept_checkpoint
from evidence.bundle.integrity import Intact, check_integrity
from evidence.bundle.judging import BundleJudge, HeaderSet, IndexLine
from evidence.errors import AnchorholdError, Malformed, ProofError
from evidence.key_history.ceremony import vouched_for
from evidence.timestamps.headers import Header, Network, parse_headers_file
from groundwork.batches import batched
from groundwork.process_pool import on_all_cores

Summary = dict[str, Any]
_BATCH_ROWS = 100


def verify_if_bundle(path: Path, options: Namespace) -> int | None:
    """The exit status, or None if the file is not a bundle."""
    try:
        with open_bundle(path) as files:
            if files is None:
                return None
            summary = _verify(files, options)
    except BundleRefused as error:
        summary = {
            "bundle": "refused",
            "good": False,
            "messages": [f"The bundle was refused unread. {error}"],
        }
    except BundleAltered as error:
        summary = {"bundle": "altered", "good": False, "messages": [f"THE BUNDLE WAS ALTERED. {error}"]}
    if options.json:
        show_json(summary)
    else:
        show("", *summary["messages"])
    return int(not summary["good"])


def _verify(files: BundleFiles, options: Namespace) -> Summary:
    if len(options.files) > 1:
        raise AnchorholdError("A bundle is verified by itself: give one, and no other file.")
    if options.keys or options.issuer or options.proof or options.file:
        raise AnchorholdError(
            "A bundle brings its own keys and proofs: leave out --keys, --issuer, --proof and --file."
        )
    if options.headers and options.esplora:
        raise AnchorholdError("Give --headers or --esplora, not both.")
    earlier = kept_checkpoint(options.since) if options.since else None
    trusted = read_headers(options.headers) if options.headers else None
    intact = check_integrity(files, Progress("files", len(files.names)).advance)
    try:
        carried = parse_headers_file(files.read(layout.HEADERS))
        if options.esplora:
            trusted = _from_explorer(options.esplora, carried, options.network)
        headers = (
            HeaderSet(carried, is_carried=True) if trusted is None else HeaderSet(trusted, is_carried=False)
        )
        judge = BundleJudge(files, intact, headers, options.network, time.time_ns() // 1_000_000)
        audit_events = judge.check_audit_events()
        summary = _judge_all(judge, options.json, intact.about["receipts"])
        checks = [_identity(intact, options.pin), *([_growth(earlier, intact)] if earlier else [])]
        stated_failures = judge.stated_failures()
        is_practice = intact.about["network"] == Network.REGTEST
    except (LookupError, TypeError, ValueError, AttributeError, Malformed):
        raise BundleAltered(
            "It is sealed, but its contents are not laid out as an archive writes them."
        ) from None

    failing, total = summary["failing"], summary["receipts"]
    result = f"{failing:,} of them {'fails' if failing == 1 else 'fail'}" if failing else "none of them fails"
    messages = _about_headers(headers, summary["blocks"], is_practice, options.network)
    if trusted is not None and (lacking := len(carried.keys() - trusted.keys())):
        messages.append(
            f"Blocks that it needs and your headers file lacks: {lacking:,}. Those anchors did not count."
        )
    if stated_failures < failing:
        messages.append(f"Its own index and report say that {stated_failures:,} fail. Go by this result.")
    if summary["unanchored"]:
        messages.append(
            f"Without a confirmed anchor: {summary['unanchored']:,}. Nothing proves how old those are."
        )
    if encrypted := sum(name.endswith(layout.ENCRYPTED) for name in files.names):
        messages.append(
            f"Encrypted files in it: {encrypted:,}. `unlock` opens them, with a token from the archive."
        )
    messages += [message for passed, message in checks if passed]
    messages.append(f"The bundle is intact. Receipts in it: {total:,}; {result}.")
    messages += [message for passed, message in checks if not passed]
    return summary | {
        "bundle": "intact",
        "good": not failing and all(passed for passed, _ in checks),
        "issuer": intact.links[-1].statement["issuer"],
        "fingerprint": intact.links[-1].incoming.fingerprint,
        "pinned": bool(options.pin) and checks[0][0],
        "grew": checks[1][0] if earlier else None,
        "headers": "carried" if headers.is_carried else "independent",
        "practice": is_practice,
        "audit_events": audit_events,
        "messages": messages,
    }


def _judge_all(judge: BundleJudge, as_json: bool, total: int) -> Summary:
    def work(index_lines: list[IndexLine]) -> tuple[ReportBatch, Counter[str], dict[str, str]]:
        reports, counts, blocks = ReportBatch(as_json), Counter[str](), {}
        for line in index_lines:
            report = judge.report(line)
            reports.add(report, file=line["file"])
            counts.update(receipts=1, failing=not report.is_good, unanchored=not report.anchor.header)
            if report.anchor.header:
                blocks[str(report.anchor.height)] = report.anchor.header.block_hash
        return reports, counts, blocks

    printer = ReportPrinter(as_json, total)
    all_blocks: dict[str, str] = {}
    totals = Counter(receipts=0, failing=0, unanchored=0)
    for reports, counts, blocks in on_all_cores(work, batched(judge.index_lines(), _BATCH_ROWS)):
        printer.print(reports)
        totals.update(counts)
        all_blocks |= blocks
    say(printer.summary())
    return {**totals, "blocks": all_blocks}


def _identity(intact: Intact, pin: str | None) -> tuple[bool, str]:
    key, issuer = intact.links[-1].incoming, intact.links[-1].statement["issuer"]
    if pin is None:
        return True, (
            f"That it comes from {issuer} is the bundle's own word. To be sure, get the fingerprint of the "
            f"archive's key another way and give it with --pin. This bundle's is {key.fingerprint}."
        )
    vouched = vouched_for(intact.links, pin)
    if len(vouched) == len(intact.links):
        return True, f"It was sealed by {issuer}, under a key that follows from the one you pinned."
    if vouched:
        return False, (
            f"THE CHAIN OF KEYS HAS A BREAK after the one you pinned. {intact.links[len(vouched)].gap} "
            f"Confirm the fingerprint {key.fingerprint} with the archive another way, and pin that."
        )
    return False, "THE KEY THAT YOU PINNED IS NOT ONE OF THIS BUNDLE'S. It may come from someone else."


def _growth(earlier: bytes, intact: Intact) -> tuple[bool, str]:
    try:
        return True, check_growth(earlier, intact)
    except ProofError as error:
        return False, f"IT IS NOT SHOWN THAT THE LOG ONLY GREW. {error}"


def _about_headers(
    headers: HeaderSet, blocks: Mapping[str, str], is_practice: bool, network: Network
) -> list[str]:
    if is_practice and network is not Network.REGTEST:
        return [
            "It is from a practice archive, whose anchors cannot pass as Bitcoin. For practice, add --network regtest."
        ]
    practice = (
        ["Its anchors are on a practice chain, and prove nothing about time."]
        if network is Network.REGTEST
        else []
    )
    if not blocks or not headers.is_carried:
        return [*practice, *(["Its anchors were checked against your own block headers."] if blocks else [])]
    return [
        *practice,
        "Its block headers are carried in the bundle. Use --headers or --esplora, or compare these with an explorer:",
        *(f"    block {height}  {blocks[height]}" for height in sorted(blocks, key=int)),
    ]


def _from_explorer(url: str, carried: Mapping[int, Header], network: Network) -> dict[int, Header]:
    from anchoring.blocks.header_sources import (  # the only path of `verify` that uses the network
        Esplora,
        read_header,
    )
    from groundwork.http import RemoteError

    headers, progress = {}, Progress("block headers", len(carried))
    for height in sorted(carried):
        try:
            headers[height] = read_header(Esplora(url.rstrip("/")), height, network)
        except RemoteError as error:
            raise AnchorholdError(f"Block {height} could not be checked with the explorer. {error}") from None
        progress.advance()
    return headers
