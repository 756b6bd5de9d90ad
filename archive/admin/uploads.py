"""Uploads. CSRF protection reads the whole form before any view runs, so limits must come earlier still."""

import secrets
from collections.abc import Callable
from functools import cached_property
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django.contrib import admin
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from archive.admin.views import View, plain_problem
from archive.api.bodies import MAX_REQUEST_BYTES
from archive.checking.answer import GivenFile
from evidence.base.limits import MIB
from evidence.errors import AnchorholdError
from evidence.files.digests import Measuring

MOST_HELD_BYTES = 1024 * MIB


def uploads_with(handler: type[FileUploadHandler]) -> Callable[[View], View]:
    """For a view that takes files of any size, as a stream."""

    def decorate(view: View) -> View:
        vars(view)["upload_handler"] = handler
        return view

    return decorate


class UploadMiddleware(MiddlewareMixin):
    def process_view(self, request: HttpRequest, view: View, *_: Any) -> HttpResponse | None:
        length = request.headers.get("Content-Length", "")
        handler = getattr(view, "upload_handler", None)
        if handler and admin.site.has_permission(request):
            request.upload_handlers = [handler(request)]
        elif request.path.startswith("/admin/") and length.isdecimal() and int(length) > MAX_REQUEST_BYTES:
            problem = (
                "The upload is over the limit of 64 MiB, so nothing was taken. Go back, and send it in parts."
            )
            return plain_problem(413, "That is too large", problem)
        return None


class MeasuringHandler(FileUploadHandler):
    """Keeps a file's hashes, and none of its bytes."""

    def new_file(self, *arguments: Any, **options: Any) -> None:
        super().new_file(*arguments, **options)
        self._measuring = Measuring()

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self._measuring.update(raw_data)

    def file_complete(self, file_size: int) -> UploadedFile[bytes]:
        file = UploadedFile[bytes](BytesIO(), self.file_name, size=file_size)
        vars(file)["measured"] = self._measuring.result()
        return file


class CheckingHandler(MeasuringHandler):
    """Also holds a copy until the request ends, as far as there is room."""

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request)
        self._room = MOST_HELD_BYTES

    def new_file(self, *arguments: Any, **options: Any) -> None:
        super().new_file(*arguments, **options)
        self._copy: Path | None = Path(self._folder.name, secrets.token_hex(8))
        self._copy.touch()

    @cached_property
    def _folder(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="anchorhold-check-")

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        super().receive_data_chunk(raw_data, start)
        if self._copy and len(raw_data) > self._room:
            self._copy.unlink()
            self._copy, self._room = None, self._room + start
        if self._copy:
            self._room -= len(raw_data)
            with self._copy.open("ab") as copy:
                copy.write(raw_data)

    def file_complete(self, file_size: int) -> UploadedFile[bytes]:
        file = super().file_complete(file_size)
        # Django closes each file at the request's end.
        vars(file).update(copy=self._copy, close=self._folder.cleanup)
        return file


def given_file(file: UploadedFile[bytes]) -> GivenFile:
    return GivenFile(str(file.name), vars(file)["measured"], vars(file).get("copy"))


def the_file(request: HttpRequest) -> UploadedFile[bytes]:
    file = request.FILES.get("file")
    if file is None:
        raise AnchorholdError("Choose a file first.")
    return file
