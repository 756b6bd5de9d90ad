"""Authentication, and the one shape of every error."""

import logging
from collections.abc import Callable

from django.conf import settings
from django.db import Error as DatabaseFailure
from django.http import HttpRequest, HttpResponse, JsonResponse
from ninja import NinjaAPI
from ninja.errors import AuthenticationError, HttpError, ValidationError
from ninja.security import HttpBearer

from anchoring.inclusion import NoProof
from archive.access.tokens import Scope, find_token
from archive.api.openapi import OfflineSwagger
from archive.attachments.upload import NotYourDocument
from archive.downloads import NotReady
from archive.models import Token
from archive.receipts.lookup import NoSuchReceipt
from evidence.errors import AnchorholdError, Malformed, ProofError
from groundwork.rate_limits import TooManyRequests, count_request
from keys.issuers.imports import WrongIssuer

logger = logging.getLogger(__name__)


class BearerToken(HttpBearer):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope

    def authenticate(self, request: HttpRequest, token: str) -> Token | None:
        found = find_token(token.strip())
        if found:
            count_request(f"token {found.pk}", settings.TOKEN_RATE_LIMIT)
        else:
            count_request(request.META.get("REMOTE_ADDR", ""), settings.PUBLIC_RATE_LIMIT)
        if found and self._scope not in found.scopes.split():
            raise HttpError(403, f"This token lacks the scope '{self._scope}'.")
        return found


def token_of(request: HttpRequest) -> Token:
    token: Token = vars(request)["auth"]
    return token


def actor_of(request: HttpRequest) -> str:
    return token_of(request).actor


api = NinjaAPI(
    title="Anchorhold",
    version="1",
    description="Archive receipts, seal files, and fetch reports and proofs. Get a token with `token create`.",
    auth=BearerToken(Scope.KEYS),  # the rarest scope, for a route that forgets to name its own
    docs=OfflineSwagger(),
    urls_namespace="api",
)


def _error(status: int, detail: str, **headers: str) -> HttpResponse:
    return JsonResponse({"detail": detail}, status=status, headers=headers)


def _explains_itself(status: int) -> Callable[[HttpRequest, object], HttpResponse]:
    return lambda request, error: _error(status, str(error))


for _kind, _status in (
    (NotYourDocument, 403),
    (NoSuchReceipt, 404),
    (NoProof, 409),
    (NotReady, 409),
    (Malformed, 422),
    (ProofError, 422),
    (WrongIssuer, 422),
    (AnchorholdError, 503),
):
    api.add_exception_handler(_kind, _explains_itself(_status))


@api.exception_handler(AuthenticationError)
def _unauthorized(request: HttpRequest, error: Exception) -> HttpResponse:
    return _error(401, "Send a valid token: Authorization: Bearer TOKEN.", **{"WWW-Authenticate": "Bearer"})


@api.exception_handler(ValidationError)
def _invalid(request: HttpRequest, error: ValidationError) -> HttpResponse:
    return _error(422, " ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors))


@api.exception_handler(TooManyRequests)
def _slow_down(request: HttpRequest, error: TooManyRequests) -> HttpResponse:
    return _error(429, str(error), **{"Retry-After": str(error.seconds)})


def _store_failed(request: HttpRequest, error: object) -> HttpResponse:
    logger.error("The store failed: %s", error)
    detail = "The database or disk failed, so nothing is acknowledged. It is safe to send this again."
    return _error(503, detail, **{"Retry-After": "5"})


api.add_exception_handler(DatabaseFailure, _store_failed)
api.add_exception_handler(OSError, _store_failed)
