"""`keys` actions that show an issuer's events, and decide about them. Each decision shows its effect first."""

import json
from argparse import Namespace

from anchorhold.commands.support.accounts import add_officer, officer
from anchorhold.commands.support.options import Actions, add_confirmation, add_json, confirmed, typed_time
from anchorhold.commands.support.terminal import operator, say, show
from archive.key_changes.impact import IN_A_COMMAND, impact_of
from evidence.base.times import iso_time, readable_time
from evidence.errors import AnchorholdError, quoted
from keys.issuers.decisions import Decision, acceptance, ending, overlap, record_of
from keys.issuers.retractions import open_requests, retract, retractable, retraction
from keys.models import KeyEvent
from keys.store.describe import describe_event
from keys.store.events import REGISTRY


def add_actions(actions: Actions) -> None:
    listing = actions.add_parser("events", help="list the logged key events, oldest first")
    listing.add_argument("--issuer", metavar="ID", help="only this issuer's")
    add_json(listing)
    listing.set_defaults(action=_events)

    accepting = actions.add_parser("accept", help="let a snapshot's held changes take effect")
    accepting.add_argument("snapshot", metavar="SNAPSHOT", help="as `keys import` or `keys list` names it")
    accepting.set_defaults(action=_accept)

    overlapping = actions.add_parser("overlap", help="allow or end BitSeal's 30-day overlap for an issuer")
    overlapping.add_argument("setting", choices=["on", "off"])
    overlapping.add_argument("--issuer", metavar="ID", required=True)
    overlapping.set_defaults(action=_overlap)

    closing = actions.add_parser("end", help="end the authority of another issuer's key that was not stolen")
    closing.add_argument("kid", metavar="KID", help="or the key's fingerprint")
    closing.add_argument("--issuer", metavar="ID", required=True)
    closing.add_argument(
        "--at", type=typed_time, required=True, metavar="TIME", help="it signs nothing from then on"
    )
    closing.add_argument("--reason", default="", help="for the record")
    closing.set_defaults(action=_end)

    retracting = actions.add_parser("retract", help="take back an import or a decision about another issuer")
    retracting.add_argument("event", metavar="EVENT", help="its id, as `keys events` gives it")
    retracting.add_argument(
        "--reason", required=True, metavar="TEXT", help="it goes into the log and into bundles"
    )
    add_officer(retracting)
    retracting.set_defaults(action=_retract)

    for parser in (accepting, overlapping, closing, retracting):
        add_confirmation(parser)
        parser.set_defaults(changes_verdicts=True)


def _events(options: Namespace) -> int:
    events = KeyEvent.objects.order_by("pk")
    if options.issuer and not (events := events.filter(issuer=options.issuer)).exists():
        raise AnchorholdError(
            f"There is no key event of {quoted(options.issuer)}. `keys list` names the issuers."
        )
    issuers = set(events.values_list("issuer", flat=True)) - {REGISTRY}
    retracted = {digest: by for issuer in issuers for digest, by in record_of(issuer).retracted.items()}
    for event in events.iterator():
        facts, retracted_by = event.facts, retracted.get(event.digest)
        if options.json:
            line = {"id": event.digest, "type": event.type, "issuer": event.issuer or None}
            about = {
                "at": iso_time(facts["at_ms"]),
                "actor": facts["actor"],
                "description": describe_event(facts),
            }
            show(
                json.dumps(
                    line | about | {"reason": facts.get("reason") or None, "retracted_by": retracted_by}
                )
            )
        else:
            show(f"{event.digest}  {readable_time(facts['at_ms'])}  {event.issuer or 'a registry'}")
            reason = f" Reason: {facts['reason']}" if facts.get("reason") else ""
            show(f"    {'RETRACTED. ' if retracted_by else ''}{describe_event(facts)}.{reason}")
    return 0


def _accept(options: Namespace) -> int:
    decision = acceptance(options.snapshot.strip().lower())
    show(*record_of(decision.issuer).held[decision.facts["snapshot"]])
    return _decide(decision, options)


def _overlap(options: Namespace) -> int:
    return _decide(overlap(options.issuer, enabled=options.setting == "on"), options)


def _end(options: Namespace) -> int:
    return _decide(ending(options.issuer, options.kid, options.at, options.reason), options)


def _retract(options: Namespace) -> int:
    event = retractable(options.event.strip().lower())
    decision = retraction(event.digest, options.reason)
    actor = operator() if options.dry_run else officer(options)
    show(f"To be retracted: {describe_event(event.facts)}.")
    if request := open_requests(event.issuer).get(event.digest):
        show(f"{request.facts['actor']} has proposed this. Reason: {request.facts['reason']}")
    _preview(decision)
    if confirmed(options):
        is_done = retract(decision, actor)
        show(
            "Recorded."
            if is_done
            else "Proposed. It takes effect when another key officer runs the same command."
        )
    return 0


def _decide(decision: Decision, options: Namespace) -> int:
    _preview(decision)
    if confirmed(options):
        decision.record(operator())
        show("Recorded.")
    return 0


def _preview(decision: Decision) -> None:
    say(*decision.warnings)
    impact = impact_of(decision, IN_A_COMMAND)
    show(*impact.key_changes)
    show(*(f"From {before} to {after}: {count:,}" for (before, after), count in impact.changes.items()))
    show(f"Verdicts that stay as they are: {impact.unchanged:,}")
