"""The archive, a bundle's reader and the offline verifier agree, or a rule of docs/issuers.md says why not."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from archive.verification.verifier import Verifier
from evidence.anchor import NO_ANCHOR
from evidence.base.times import DAY, iso_time
from evidence.formats import parse_stored
from evidence.key_history.documents import parse_key_document
from evidence.key_history.facts import Channel
from evidence.keyring import Keyring
from evidence.verdict import judge
from groundwork.clock import now_ms
from keys.issuers.decisions import NotPossible, acceptance, compromise, ending, record_of
from keys.issuers.imports import import_document
from keys.issuers.retractions import retraction
from keys.store.events import events_of
from tests.support.bundles import codes_of
from tests.support.samples import (
    NEW,
    OLD,
    STRANGER,
    authority_document,
    bitseal_key,
    envelope,
    jwk,
    key_set,
    registry_entry,
    registry_key,
    revocation_list,
    token,
)
from tests.support.store import codes, put, row_of

KEYS, STEP, ISSUERS = (OLD, NEW, STRANGER), 60 * DAY, 12
SOURCES = [
    (Channel.BY_HAND, "file"),
    (Channel.URL, "https://a.example"),
    (Channel.URL, "https://b.example"),
    (Channel.TOKEN, "request"),
]


class Story:
    """One issuer's documents and decisions, drawn from a seed."""

    def __init__(self, seed, times):
        self.draw, self.times, self.issuer = random.Random(seed), times, f"https://{seed}.example"
        self.documents, self.has_decisions = [], False
        self.kind = self.draw.choice([self._cycles, self._cycles, self._registry, self._bitseal])
        self.receipts = [envelope(key, at, server_id=self.issuer) for key in KEYS for at in times]
        self.receipts += [
            token(key, header={"kid": key.kid}, iss=self.issuer, iat=at // 1000)
            for key in KEYS
            for at in times[::3]
        ]

    def go_on(self):
        if self.documents and self.draw.random() < 0.5:
            return
        if self.documents and self.draw.random() < 0.3:
            self._decide()
            return
        is_list = self.documents and self.draw.random() < 0.15
        document = self._list() if is_list else self.kind(self.draw.sample(KEYS, self.draw.randint(1, 3)))
        channel, source = SOURCES[0] if is_list else self.draw.choice(SOURCES)
        import_document(document, issuer=self.issuer, source=source, actor="test", channel=channel)
        self.documents.append(document)

    def _decide(self):
        kid, at = self.draw.choice(KEYS).kid, self._time()
        event = self.draw.choice(events_of(self.issuer)).digest
        decide = self.draw.choice(
            [
                lambda: acceptance(record_of(self.issuer).undecided or event),
                lambda: acceptance(record_of(self.issuer).undecided or event),
                lambda: compromise(self.issuer, kid, at, ""),
                lambda: ending(self.issuer, kid, at, ""),
                lambda: retraction(event, "A slip"),
            ]
        )
        with suppress(NotPossible):
            decide().record("test")
            self.has_decisions = True

    def _time(self, chance=1):
        return self.draw.choice(self.times) if self.draw.random() < chance else None

    def _kid(self, key):
        return self.draw.choice(KEYS).kid if self.draw.random() < 0.1 else key.kid

    def _cycles(self, keys):
        return key_set(*(jwk(key, self._time(), self._time(0.4), kid=self._kid(key)) for key in keys))

    def _registry(self, keys):
        entries = []
        for key in keys:
            status = self.draw.choice(["active", "active", "active", "deprecated", "revoked"])
            dates = (
                self._time(0.8) if status != "active" else None,
                self._time(0.8) if status == "revoked" else None,
            )
            entries.append(registry_key(key, self._time(), status, *dates) | {"kid": self._kid(key)})
        return registry_entry(*entries, issuer=self.issuer)

    def _bitseal(self, keys):
        dates = [(self._time(0.7), self._time(0.5 * bool(at))) for at in range(len(keys))]
        written = [[at and iso_time(at) for at in pair] for pair in dates]
        return authority_document(
            *(
                bitseal_key(key, effective_from=start, effective_until=end)
                for key, (start, end) in zip(keys, written, strict=True)
            )
        )

    def _list(self):
        reason = self.draw.choice(["key_compromise", "superseded"])
        return revocation_list(self.draw.choice(KEYS).kid, self._time(), reason, self.issuer)


def rule_that_explains(story, archived, offline):
    """The rows of "Why the offline verifier can differ"."""
    history, key = record_of(story.issuer).history, archived.public_key or offline.public_key
    statements = [parse_key_document(document).statements[0] for document in story.documents]
    entries = [window for keys in statements for window in keys.windows if window.public_key == key]
    windows = history.windows_of(key) if history else []
    if story.has_decisions:
        return "staff decided"
    if archived.verdict == "authentic" and "window_clamped" in codes(offline):
        return "clamped today"
    if len(story.documents) == 1:
        return None
    if any(each.former_kids for each in windows):
        return "renamed"
    if offline.verdict == "authentic":
        if "change_held" in codes(archived):
            return "held"
        is_ended = any(
            each.withdrawn_ms is not None and each.withdrawn_ms <= archived.issued_at_ms for each in windows
        )
        if is_ended or any(each.expires_ms == each.start_ms for each in windows):
            return "ended"
        return "clamped when seen" if any(each.lapses for each in windows) else None
    if "ambiguous_key" in codes(offline):
        return "a kid or key reused"
    if any(
        held.public_key == key and all(held.start_ms != each.start_ms for each in windows)
        for held in history.held
    ):
        return "a further era"
    if any(each.status for each in entries) and archived.verdict == "authentic":
        return "order of deprecation"
    return None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_three_verifiers_agree(seed, empty_archive, clock, export, verify):
    first = now_ms() // DAY * DAY - 3 * STEP
    times = [first + step * STEP for step in range(10)]
    stories = [Story(seed * ISSUERS + number, times) for number in range(ISSUERS)]
    for at in times[3:7]:
        clock.go_to(at + DAY)
        for story in stories:
            story.go_on()
    put(*(receipt for story in stories for receipt in story.receipts))
    read = verify(export())
    assert read["bundle"] == "intact"
    in_bundle = {report["id"]: report for report in read["reports"]}
    outcomes = Counter()
    for story in stories:
        history = Keyring(dict(enumerate(story.documents))).history_of(story.issuer)
        for checked in Verifier().verify([row_of(receipt) for receipt in story.receipts]):
            archived, bundled = checked.report, in_bundle[checked.report.id]
            # The reader's clock is not moved.
            assert (bundled["verdict"], codes_of(bundled) - {"future_dated"}) == (
                archived.verdict,
                codes(archived) - {"future_dated"},
            )
            offline = judge(parse_stored(checked.row.content), history, NO_ANCHOR, now_ms())
            if offline.verdict == archived.verdict:
                outcomes[archived.verdict] += 1
            else:
                assert rule_that_explains(story, archived, offline), (story.documents, archived, offline)
    assert min(outcomes["authentic"], outcomes["signer_authority_failed"]) > 20
