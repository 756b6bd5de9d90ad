"""The demo's story: two years of four issuers. All of it goes through the archive's real code.

Only the clock is made up, so that receipts arrive and are anchored when the story says.
"""

import json
from collections.abc import Callable
from datetime import datetime
from functools import partial
from io import BytesIO
from unittest import mock

from django.utils import timezone

from anchorhold.practice.chain import SERVED_AFTER, PracticeChain
from anchorhold.practice.issuers import (
    SampleKey,
    SampleRsaKey,
    attestation,
    bitseal_manifest,
    cycles_envelope,
    id_token,
    refund,
)
from archive.ingest.pipeline import ingest
from archive.ingest.seal import measure, seal
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import run_integrity_check
from evidence.base.times import DAY, HOUR, from_ms
from evidence.key_history.documents import bitseal_authority, cycles_jwks, registry
from evidence.key_history.events import THE_ARCHIVE
from evidence.key_history.facts import Channel
from evidence.key_history.windows import KeyWindow
from evidence.reading.containers import Source
from evidence.reading.items import read_items
from groundwork.clock import now_ms
from keys.issuers.decisions import compromise
from keys.issuers.imports import import_document
from keys.own.destruction import destroy_due
from keys.own.rotation import Plan, propose

_ACTOR = "the demo"
LEDGER, NOTARY, AGENTS = "https://ledger.example.org/v1", "Example Notary", "example-agents"
_PUBLISHERS = {LEDGER: cycles_jwks.publish, NOTARY: bitseal_authority.publish, AGENTS: registry.publish}
_KEY_NAMES = {LEDGER: "ledger", NOTARY: "notary", AGENTS: "agents"}
LOGIN = "https://login.example.org"
"""An ordinary issuer: RS256, and a key set without dates."""
_LOGIN_LOOKS = (*range(60, 48, -2), *range(36, -1, -2))  # by how many days ago, with an outage
_LOGIN_ROTATIONS = (60, 36, 18)
_CUSTOMERS = ("Café Zoë", "Müller & Söhne", "Northwind Traders")
_FILES = (
    "supplier-contract.pdf",
    "Prüfbericht.pdf",
    "監査報告書.pdf",
    "تقرير-التدقيق.pdf",
    "Договор.pdf",
    "board-minutes.pdf",
)


def tell_the_story(chain: PracticeChain, set_up: Callable[[], object]) -> None:
    story = _Story(chain, now_ms() // HOUR * HOUR - HOUR)
    with mock.patch.object(timezone, "now", story.clock):
        story.tell(set_up)
    list(run_integrity_check())


class _Story:
    def __init__(self, chain: PracticeChain, today: int) -> None:
        self._chain, self._today = chain, today
        self.now = today - 730 * DAY
        self._keys: dict[str, list[SampleKey]] = {issuer: [] for issuer in _PUBLISHERS}
        self._windows: dict[str, list[KeyWindow]] = {issuer: [] for issuer in _PUBLISHERS}
        self._login_keys: list[SampleRsaKey] = []
        self._looks_to_come = list(_LOGIN_LOOKS)

    def clock(self) -> datetime:
        return from_ms(self.now)

    def tell(self, set_up: Callable[[], object]) -> None:
        set_up()
        for issuer in _PUBLISHERS:
            self._rotate(issuer)
        events: dict[int, Callable[[], object]] = {  # by how many days ago
            480: partial(self._rotate, NOTARY),
            420: partial(propose, Plan(reason="Yearly rotation"), _ACTOR),
            360: partial(self._rotate, LEDGER),
            120: partial(self._rotate, LEDGER),
            28: self._find_an_old_token,
            26: partial(propose, Plan(reason="Yearly rotation"), _ACTOR),
            20: self._forge_with_todays_key,
            14: self._tamper,
            9: self._thief_signs,
            4: self._discover_the_theft,
            2: self._hear_from_a_stranger,
        }
        for ago in sorted({*range(720, 30, -60), *range(28, -1, -4), *events}, reverse=True):
            self._look_at_login_keys(until_ago=ago)
            self.now = self._today - ago * DAY
            self._daily_business(ago)
            self.now += HOUR // 2
            events.get(ago, destroy_due)()
            anchor_now()
            self._chain.mine(SERVED_AFTER, at_seconds=self.now // 1000 + 600)
            self.now += HOUR // 4
            anchor_now()

    def _daily_business(self, ago: int) -> None:
        issued, name = self.now - 2 * HOUR, _FILES[ago // 4 % len(_FILES)]
        receipts = [
            cycles_envelope(self._keys[LEDGER][-1], LEDGER, issued + n, 40 + ago + n)
            for n in range(1 + ago % 3)
        ]
        receipts.append(attestation(self._keys[AGENTS][-1], AGENTS, issued, f"agent-{ago % 7}"))
        if ago % 8 == 0:
            receipts.append(bitseal_manifest(self._keys[NOTARY][-1], NOTARY, issued, name, name.encode()))
        if ago % 180 == 0 or ago == 12:
            receipts.append(
                refund(self._keys[AGENTS][-1], AGENTS, issued, _CUSTOMERS[ago // 180 % 3], 4891 - ago)
            )
        if self._login_keys:
            receipts.append(id_token(self._login_keys[-1], LOGIN, issued, f"user-{ago % 5}"))
        if ago % 240 == 0:
            seal(measure("refund-policy.txt", BytesIO(b"Refunds need two approvals.\n")), _ACTOR)
        self._archive(*receipts)

    def _rotate(self, issuer: str) -> None:
        keys, windows = self._keys[issuer], self._windows[issuer]
        windows[-1:] = [
            key.window(window.start_ms, self.now) for key, window in zip(keys[-1:], windows[-1:], strict=True)
        ]
        keys.append(SampleKey(f"{_KEY_NAMES[issuer]}-{len(keys) + 1}"))
        windows.append(keys[-1].window(self.now))
        document = json.dumps(_PUBLISHERS[issuer](issuer, windows[::-1]), indent=2).encode()
        import_document(document, issuer=None, source="the issuer's website", actor=_ACTOR)

    def _look_at_login_keys(self, until_ago: int) -> None:
        """As the poller would. No URL is stored, so the demo asks nobody."""
        while self._looks_to_come and self._looks_to_come[0] >= until_ago:
            ago = self._looks_to_come.pop(0)
            self.now = self._today - ago * DAY - 3 * HOUR
            if ago in _LOGIN_ROTATIONS:
                self._login_keys.append(SampleRsaKey(f"login-{len(self._login_keys) + 1}"))
            document = json.dumps({"keys": [key.jwk for key in self._login_keys[-2:]]}).encode()
            source = f"{LOGIN}/.well-known/jwks.json"
            import_document(document, issuer=LOGIN, source=source, actor=THE_ARCHIVE, channel=Channel.URL)

    def _find_an_old_token(self) -> None:
        self._archive(id_token(self._login_keys[0], LOGIN, self._today - 75 * DAY, "user-3"))

    def _forge_with_todays_key(self) -> None:
        self._archive(cycles_envelope(self._keys[LEDGER][-1], LEDGER, self._today - 500 * DAY, 98_000))

    def _tamper(self) -> None:
        genuine = cycles_envelope(self._keys[LEDGER][-1], LEDGER, self.now - HOUR, 500)
        self._archive(genuine.replace(b'"amount":500', b'"amount":50000'))

    def _thief_signs(self) -> None:
        self._archive(attestation(self._keys[AGENTS][-1], AGENTS, self._today - 200 * DAY, "agent-unknown"))

    def _discover_the_theft(self) -> None:
        kid = self._keys[AGENTS][-1].kid
        self._rotate(AGENTS)
        compromise(AGENTS, kid, self._today - 10 * DAY, "The issuer reported a break-in").record(_ACTOR)

    def _hear_from_a_stranger(self) -> None:
        self._archive(cycles_envelope(SampleKey("unknown"), "https://partner.example.com", self.now - HOUR))

    def _archive(self, *receipts: bytes) -> None:
        items = read_items(BytesIO(b"\n".join(receipts)))
        list(ingest(((Source("the issuer's feed"), item) for item in items), _ACTOR))
