"""The parts of a bundle that people read. They are conveniences: no receipt passes on their word."""

from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.template.loader import render_to_string
from django.utils.html import format_html_join

from anchoring.models import Checkpoint
from archive.bundles.bag import Bag
from archive.bundles.contents import LISTED_ROWS, Contents, Line
from archive.bundles.summary import BundleSummary
from archive.rendering.timeline import timeline
from archive.verification.verifier import Verifier
from evidence.base.times import readable_time
from evidence.key_history.windows import KeyHistory
from evidence.timestamps.headers import Network

_MOST_TIMELINES = 50
# Outside the template, which takes five times as long over twenty thousand rows.
_ROW = (
    '<tr><th scope="row" class="{}">{} {}</th><td><a href="{}"><code>{}</code></a></td>'
    "<td><bdi>{}</bdi><br><bdi>{}</bdi></td><td>{}</td><td>{}</td><td>{}</td></tr>"
)
_ABOUT_FILES = {
    "encrypted": "Any are in the folder attachments, encrypted. The archive releases their keys.",
    "clear": "Any are in the folder attachments, not encrypted.",
    "none": "Left out.",
}


def add_pages_for_people(
    bag: Bag, about: dict[str, Any], contents: Contents, checkpoint: Checkpoint, fingerprint: str
) -> None:
    from archive.bundles.pdf import render_pdf  # slow to import, and only an export needs it

    verifier, total = Verifier(), contents.verdicts.total()
    histories = ((issuer, verifier.history_of(issuer)) for issuer in sorted(filter(None, contents.issuers)))
    drawn = [
        (issuer, timeline(history, about["exported_at_ms"]))
        for issuer, history in histories
        if isinstance(history, KeyHistory)
    ]
    summary = BundleSummary(
        id=about["id"],
        is_practice=about["network"] == Network.REGTEST,
        facts=[
            ("Archive", about["issuer"]),
            ("Scope", about["scope"]),
            ("Recipient", about["recipient"] or "Not named"),
            ("Exported by", about["exported_by"]),
            ("Exported at", readable_time(about["exported_at_ms"] // 1000 * 1000)),
            ("Attachments", _ABOUT_FILES[about["attachments"]]),
            ("Log checkpoint", f"{checkpoint.size:,} entries, root {checkpoint.root.hex()}"),
            ("Key fingerprint", fingerprint),
        ],
        headline=(
            f"Receipts: {total:,}. Passing: {total - contents.failures:,}. Not passing: {contents.failures:,}. "
            f"Not yet anchored: {contents.unanchored:,}."
        ),
        counts=contents.verdicts.most_common(),
        total=total,
        lines=[*contents.failing, *contents.passing][:LISTED_ROWS],
        timelines=drawn[:_MOST_TIMELINES],
    )
    css = Path(str(finders.find("anchorhold/timeline.css"))).read_text()
    page = {
        "summary": summary,
        "timeline_css": css,
        "rows": format_html_join("\n", _ROW, map(_cells, summary.lines)),
    }
    bag.add("data/index.html", render_to_string("archive/bundle/index.html", page).encode())
    bag.add("data/README.txt", render_to_string("archive/bundle/README.txt", {"summary": summary}).encode())
    bag.add("data/report.pdf", render_pdf(summary))


def _cells(line: Line) -> tuple[str, ...]:
    mark = ("passes", "✓") if line.is_good else ("fails", "✕")
    return (
        *mark,
        line.verdict,
        line.file,
        line.id[:12],
        line.issuer,
        line.subject,
        line.claimed,
        line.anchor,
        line.findings,
    )
