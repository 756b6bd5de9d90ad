from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar

import pydantic
from django.http import HttpRequest, UnreadablePostError
from ninja.errors import HttpError, ValidationError

from evidence.base.limits import MIB

MAX_REQUEST_BYTES = 64 * MIB
_TOO_LARGE = "The request is larger than the limit of {:,} MiB. Nothing in it was stored."
_CUT = "The request ended before its body was complete. Nothing in it was stored."

Model = TypeVar("Model", bound=pydantic.BaseModel)


class Body:
    """A request's body as a stream that is refused when it is too long or cut short."""

    def __init__(self, request: HttpRequest, limit: int = MAX_REQUEST_BYTES) -> None:
        self._limit = limit
        if request.content_type == "multipart/form-data":
            raise HttpError(415, "Send the file itself as the body (curl --data-binary @FILE), not a form.")
        if request.headers.get("Content-Encoding", "identity") != "identity":
            raise HttpError(415, "Send the body uncompressed.")
        declared = request.headers.get("Content-Length", "")
        self._declared = int(declared) if declared.isdecimal() else None
        if (self._declared or 0) > self._limit:
            raise HttpError(413, _TOO_LARGE.format(self._limit // MIB))
        # Django reads a body without a length as empty, but the server has already undone the chunking.
        chunked = self._declared is None and request.META.get("wsgi.input_terminated")
        self._stream = request.META["wsgi.input"] if chunked else request
        self._length = 0

    def read(self, size: int, /) -> bytes:
        try:
            chunk: bytes = self._stream.read(size)
        except (UnreadablePostError, OSError):
            raise HttpError(400, _CUT) from None
        self._length += len(chunk)
        if self._length > self._limit:
            raise HttpError(413, _TOO_LARGE.format(self._limit // MIB))
        if not chunk and self._length < (self._declared or 0):
            raise HttpError(400, _CUT)
        return chunk


@contextmanager
def whole_body(request: HttpRequest) -> Iterator[IO[bytes]]:
    with SpooledTemporaryFile(max_size=4 * MIB) as spool:
        body = Body(request)
        while chunk := body.read(MIB):
            spool.write(chunk)
        spool.seek(0)
        yield spool


def json_body(request: HttpRequest, schema: type[Model]) -> Model:
    with whole_body(request) as body:
        try:
            return schema.model_validate_json(body.read(MIB))
        except pydantic.ValidationError as error:
            raise ValidationError(
                [{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()]
            ) from None
