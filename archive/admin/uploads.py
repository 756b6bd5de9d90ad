"""Uploads. CSRF protection reads the whole form before any view runs, so limits must come earlier still."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

from django.contrib import admin
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from archive.admin.views import View
from archive.api.bodies import MAX_REQUEST_BYTES
from evidence.errors import AnchorholdError
from evidence.files.digests import Measuring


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
            message = "The upload is larger than the limit of 64 MiB. Go back, and send it in parts."
            return HttpResponse(message, "text/plain; charset=utf-8", status=413)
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


def the_file(request: HttpRequest) -> UploadedFile[bytes]:
    file = request.FILES.get("file")
    if file is None:
        raise AnchorholdError("Choose a file first.")
    return file
