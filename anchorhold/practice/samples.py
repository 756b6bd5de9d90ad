"""The demo's evidence. All of it goes in through the archive's real code."""

from io import BytesIO

from anchorhold.practice.chain import SERVED_AFTER, PracticeChain
from anchorhold.practice.issuers import SampleKey, cycles_envelope
from archive.anchor_pass import anchor_now
from archive.ingest import ingest
from archive.models import Receipt
from archive.sealing import measure, seal
from evidence.canonical import canonicalize
from evidence.key_documents import cycles_jwks
from evidence.reading.containers import Source
from evidence.reading.items import read_items
from evidence.times import DAY, HOUR
from groundwork.clock import now_ms
from keys.importing import import_document

_ACTOR = "the demo"
_LEDGER = "https://ledger.example.org/v1"


def archive_samples(chain: PracticeChain) -> None:
    if Receipt.objects.exists():
        return
    now = now_ms() // HOUR * HOUR
    rotation = now - 3 * DAY
    old, new = SampleKey("ledger-1"), SampleKey("ledger-2")
    key_set = cycles_jwks.publish(_LEDGER, [old.window(now - 400 * DAY, rotation), new.window(rotation)])
    import_document(canonicalize(key_set), issuer=None, source="sample key set", actor=_ACTOR)

    receipts = [cycles_envelope(old, _LEDGER, rotation - days * DAY, 40 * days) for days in (300, 120, 30, 1)]
    receipts += [cycles_envelope(new, _LEDGER, rotation + hours * HOUR, 15 * hours) for hours in (2, 26, 50)]
    backdated = cycles_envelope(new, _LEDGER, rotation - 60 * DAY, 98_000)
    tampered = cycles_envelope(new, _LEDGER, rotation + 30 * HOUR, 500).replace(
        b'"amount":500', b'"amount":50000'
    )
    of_a_stranger = cycles_envelope(SampleKey("unknown"), "https://partner.example.com", now - DAY)
    lines = b"\n".join([*receipts, backdated, tampered, of_a_stranger])
    for _ in ingest(((Source("sample receipts"), item) for item in read_items(BytesIO(lines))), _ACTOR):
        pass
    seal(measure("board-minutes.txt", BytesIO(b"The board approved the refund policy.\n")), _ACTOR)

    anchor_now()
    chain.mine(SERVED_AFTER)
    anchor_now()
