import secrets
from typing import Any

from evidence.canonical import canonicalize
from evidence.encoding import sha256
from groundwork.clock import now_ms
from groundwork.transactions import write_transaction
from keys.models import EventType, Issuer, KeyEvent
from keys.signals import key_event_recorded


def record_event(event_type: EventType, issuer: str, actor: str, **facts: Any) -> KeyEvent:
    common = {"type": event_type.value, "issuer": issuer, "actor": actor, "at_ms": now_ms()}
    content = canonicalize(common | {"nonce": secrets.token_hex(8)} | facts)
    with write_transaction():
        Issuer.objects.get_or_create(name=issuer)
        event = KeyEvent.objects.create(
            issuer=issuer, type=event_type, digest=sha256(content).hex(), content=content
        )
        key_event_recorded.send(KeyEvent, event=event)
    return event


def events_of(issuer: str) -> list[KeyEvent]:
    return list(KeyEvent.objects.filter(issuer=issuer).order_by("pk"))
