from typing import Annotated, Literal

from django.http import HttpRequest, HttpResponse, JsonResponse
from ninja import Field, Query, Router, Schema
from ninja.errors import HttpError

from archive.access.tokens import Scope
from archive.api import schemas
from archive.api.base import BearerToken
from archive.api.openapi import LOOKUP_ERRORS
from archive.events.reading import LostCursor, events_after

router = Router(tags=["Events"])


class VerdictChange(Schema):
    before: str
    after: str
    receipts: list[str]


class AnchorConfirmation(Schema):
    height: int
    receipts: list[str]


class HeldKeyChange(Schema):
    issuer: str
    snapshot: str


class ReadyExport(Schema):
    number: int
    bundle: str


class Event(Schema):
    id: str = Field(description="Never used twice. Give it as `after` to go on from this event.")
    type: Literal["verdict.changed", "anchor.confirmed", "key_change.held", "export.ready"]
    timestamp: str = Field(description="When the archive recorded it, by its own clock.")
    data: VerdictChange | AnchorConfirmation | HeldKeyChange | ReadyExport


class Events(Schema):
    items: list[Event]
    next: str | None = Field(description="Null at the end. Later, go on with the last `id` that you saw.")


@router.get(
    "/events",
    auth=BearerToken(Scope.READ),
    response={200: Events, (LOOKUP_ERRORS - {404}) | {410, 422}: schemas.Error},
)
def list_events(
    request: HttpRequest,
    after: str | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> HttpResponse:
    """What has happened, oldest first and with no gaps. **410** if a restore has lost the event `after`."""
    try:
        page = events_after(after, limit)
    except LostCursor as error:
        raise HttpError(410, str(error)) from None
    items = [event.to_json() for event in page.events]
    return JsonResponse({"items": items, "next": items[-1]["id"] if page.has_more else None})
