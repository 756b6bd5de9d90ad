"""The last step of an upgrade: verify again, and list each verdict that changed."""

from dataclasses import astuple

from django.conf import settings

from anchorhold.commands.support.terminal import Progress, say, show
from archive.rendering.csv_export import csv_lines
from archive.verification.corrections import CAUSE, CORRECTED_IN, corrected_verdicts, queue_correction
from archive.verification.queue import finish_rechecks


def apply_corrections() -> None:
    """Safe to interrupt: the work is queued in the database, and the list is written last."""
    listing = settings.HOME / f"verdicts-changed-by-{CORRECTED_IN}.csv"
    if not queue_correction() or listing.exists():
        return
    say(f"{CAUSE} of the verdict, so the receipts are verified again.")
    finish_rechecks(Progress("receipts verified again").advance)
    changed = list(corrected_verdicts())
    show(*(f"{each.id}  from {each.before} to {each.after}. {each.findings}".rstrip() for each in changed))
    unfinished = listing.with_suffix(".part")
    with unfinished.open("w", encoding="utf-8", newline="") as file:
        file.writelines(csv_lines(("id", "issuer", "before", "after", "findings"), map(astuple, changed)))
    unfinished.replace(listing)
    say(f"Verdicts that changed: {len(changed):,}. They are listed in {listing}.")
