"""Key events that a bundle lacks, although its other parts show that they exist."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from evidence.base.encoding import from_base64url
from evidence.base.strict_json import parse_json
from evidence.bundle import layout
from evidence.bundle.files import BundleAltered, BundleFiles
from evidence.bundle.integrity import Intact
from evidence.errors import quoted
from evidence.key_history.ceremony import Link, statement_of
from evidence.key_history.events import Events, EventType, Facts
from evidence.reading.text import decode_text

_Theft = tuple[bytes | None, int]
"""A key, and since when it is stolen."""
_EVENT_NAMED_IN = {EventType.ADVISORY_PUBLISHED: "theft", EventType.SNAPSHOT_ACCEPTED: "snapshot"}


def check_for_omissions(files: BundleFiles, intact: Intact, events: Mapping[str, Events]) -> None:
    """Raises BundleAltered."""
    own = list(events.get(intact.issuer, {}).values())
    for fault in chain(
        _ceremony_faults(own, intact.links),
        _theft_faults(own, files),
        _dangling(events),
        _left_behind(files, events),
    ):
        raise BundleAltered(f"It is sealed, but it contradicts itself: {fault}.")


def _ceremony_faults(own: Sequence[Facts], links: Sequence[Link]) -> Iterator[str]:
    """Without its successor's event, a retired key would seem to be in force."""
    logged = [statement_of(facts["ceremony"]) for facts in own if "ceremony" in facts]
    if logged != [link.statement for link in links]:
        yield "its ceremonies and its key events do not show the same changes of the archive's key"
    declared = {key for key, _ in _declared(own)}
    for link in links[1:]:
        outgoing = link.statement["outgoing"]
        if (
            link.statement["outgoing_state"] == "stolen"
            and bytes.fromhex(outgoing["public_key"]) not in declared
        ):
            yield f"a ceremony shows the theft of the key {outgoing['kid']}, which its key events leave out"


def _theft_faults(own: Sequence[Facts], files: BundleFiles) -> Iterator[str]:
    """Verdicts go by the events, `--pin` by the ceremonies' list, and other tools by the key set."""
    listed = [
        (bytes.fromhex(key["public_key"]), key["since_ms"])
        for key in parse_json(decode_text(files.read(layout.CEREMONIES)))["stolen"]
    ]
    published = [
        (from_base64url(key["x"]), key["anchorhold_compromised_ms"])
        for key in parse_json(decode_text(files.read(layout.KEY_SET)))["keys"]
        if key.get("anchorhold_compromised_ms") is not None
    ]
    imported = [
        (bytes.fromhex(key["public_key"]), key["compromised_ms"])
        for facts in own
        if facts["type"] == EventType.EARLIER_KEYS_IMPORTED
        for key in facts["keys"]
        if key["compromised_ms"] is not None
    ]
    declared = _declared(own)
    for name, stated in ((layout.CEREMONIES, listed), (layout.KEY_SET, published)):
        if not _all_among(stated, [*declared, *imported]):
            yield f"{name} shows a theft of the archive's key, which its key events leave out"
        if not _all_among(declared, stated):
            yield f"its key events show a theft of the archive's key, which {name} leaves out"


def _declared(own: Iterable[Facts]) -> list[_Theft]:
    return [
        (bytes.fromhex(facts["public_key"]), facts["since_ms"])
        for facts in own
        if facts["type"] == EventType.COMPROMISE_DECLARED
    ]


def _all_among(thefts: Iterable[_Theft], others: Sequence[_Theft]) -> bool:
    """Of two dates for one theft, the earlier covers the later."""
    return all(any(key == other and date <= since for other, date in others) for key, since in thefts)


def _dangling(events: Mapping[str, Events]) -> Iterator[str]:
    for of_issuer in events.values():
        for digest, facts in of_issuer.items():
            field = _EVENT_NAMED_IN.get(facts["type"])
            if field and facts[field] not in of_issuer:
                yield f"the key event {digest} names a {field} that it leaves out"


def _left_behind(files: BundleFiles, events: Mapping[str, Events]) -> Iterator[str]:
    """A proof or a key document is in a bundle only for the sake of its event."""
    expected = set()
    for of_issuer in events.values():
        for digest, facts in of_issuer.items():
            event = f"{layout.KEY_EVENTS}{digest}.json"
            expected |= {event, event + layout.OTS, event + layout.TLOG_PROOF}
            expected.add(f"{layout.KEY_DOCUMENTS}{facts.get('document')}.txt")
    held = {name for name in files.names if name.startswith((layout.KEY_EVENTS, layout.KEY_DOCUMENTS))}
    for name in sorted(held - expected):
        yield f"{quoted(name, 200)} belongs to a key event that it leaves out"
