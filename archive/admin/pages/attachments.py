"""Sealing, keeping and opening files."""

from datetime import timedelta
from io import BytesIO
from typing import Any

from django.contrib import messages
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone

from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import TIME_HELP, AdminForm, TimeField
from archive.admin.uploads import MeasuringHandler, the_file, uploads_with
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, render
from archive.attachments.download import attachment_of, open_for
from archive.attachments.grants import create_unlock_token
from archive.attachments.keysets import rotate_encryption
from archive.attachments.upload import Upload
from archive.checking.seals import sealer, sound, verified
from archive.downloads import file_response
from archive.ingest.seal import seal
from archive.models import Job, Token
from archive.receipts.lookup import find_receipt
from archive.receipts.seals import seals_with_sha256
from archive.rendering.local_times import exact_time, local_minute
from evidence.errors import AnchorholdError
from evidence.files.seal import FileFacts
from keys.officers import KEY_OFFICER
from keys.store.identity import identity

_KEY_TOKEN_LIFETIME = timedelta(days=30)


class EncryptedUpload(UploadedFile[bytes]):
    upload: Upload | None = None
    error: AnchorholdError | None = None

    def close(self) -> None:
        """Django calls this when the request ends, also one that never reached its view."""
        if self.upload:
            self.upload.discard()


class EncryptingHandler(FileUploadHandler):
    """No plain byte is buffered on disk. An error waits for the view, which can show it."""

    request: HttpRequest

    def new_file(self, *arguments: Any, **options: Any) -> None:
        super().new_file(*arguments, **options)
        self.file = EncryptedUpload(BytesIO(), self.file_name)
        try:
            if not self.request.user.has_perm("archive.archive_receipt"):
                raise AnchorholdError("You may not add files.")
            self.file.upload = Upload(str(self.file_name), self.request.GET.get("document"))
        except AnchorholdError as error:
            self.file.error = error

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        try:
            if self.file.upload and not self.file.error:
                self.file.upload.write(raw_data)
        except AnchorholdError as error:
            self.file.error = error

    def file_complete(self, file_size: int) -> EncryptedUpload:
        return self.file

    def upload_interrupted(self) -> None:
        if hasattr(self, "file"):
            self.file.close()


class EncryptionForm(AdminForm):
    at = TimeField(label="From when", required=False, help_text=f"Empty means now. {TIME_HELP}")


@uploads_with(MeasuringHandler)
@admin_page("archive.archive_receipt", methods=GET_OR_POST)
def seal_only(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return render(
            request, "archive/seal.html", title="Seal a file", document=request.GET.get("document", "")
        )
    file = the_file(request)
    measured = vars(file)["measured"]
    sealed = seal(FileFacts(str(file.name), measured.sha256, measured.size), actor_of(request))
    messages.success(request, "The file is sealed. It was not kept, so keep it yourself.")
    return _to_new_seal(request, sealed.report.id)


@uploads_with(EncryptingHandler)
@admin_page("archive.archive_receipt", methods=["POST"])
def seal_and_keep(request: HttpRequest) -> HttpResponse:
    sealed, _ = _upload(request).seal(actor_of(request))
    messages.success(request, "The file is sealed, and kept encrypted.")
    return _to_new_seal(request, sealed.report.id)


@uploads_with(EncryptingHandler)
@admin_page("archive.view_receipt", "archive.archive_receipt", methods=["POST"])
def attach(request: HttpRequest, receipt_id: str) -> HttpResponse:
    row = find_receipt(receipt_id)
    _upload(request).attach(row, actor_of(request))
    messages.success(request, "The file is kept, encrypted.")
    return redirect(row)


@admin_page("archive.view_receipt", "archive.open_attachment")
def download(request: HttpRequest, receipt_id: str) -> HttpResponseBase:
    attachment = attachment_of(find_receipt(receipt_id))
    return file_response(attachment, open_for(attachment, actor_of(request)))


@admin_page("archive.export_receipt", "archive.open_attachment", methods=["POST"])
def key_token(request: HttpRequest, number: int) -> HttpResponse:
    bundle = get_object_or_404(Job, pk=number, kind=Job.Kind.EXPORT).result.get("id", "none")
    name = f"keys of {bundle} #{Token.objects.filter(name__contains=bundle).count() + 1}"
    expires_at = timezone.now() + _KEY_TOKEN_LIFETIME
    secret = create_unlock_token(name, actor_of(request), expires_at, bundle=bundle)
    shown = {"secret": secret, "expires_at": expires_at, "bundle": bundle, "url": identity().issuer}
    return render(request, "archive/key_token.html", title="A token for the recipient", **shown)


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def rotate_keyset(request: HttpRequest) -> HttpResponse:
    def prepare(given: Given) -> Confirmation:
        def carry_out() -> HttpResponse:
            keyset = rotate_encryption(actor_of(request), given["at"])
            messages.success(
                request, f"{keyset.keyset_id} was added. Have the operator back up its two secrets now."
            )
            return redirect("admin:own_keys")

        start = "now" if given["at"] is None else exact_time(given["at"])
        what = [
            f"A new keyset encrypts the files kept from {start} on.",
            "Earlier backups lack its two secrets. If those are lost, so are these files.",
        ]
        return Confirmation(what, "Add a keyset", carry_out)

    about = "Files kept from that time on are encrypted under a new keyset. Earlier files still open."
    return confirmed_action(
        request, prepare, title="Rotate the encryption", form_class=EncryptionForm, about=[about]
    )


def _to_new_seal(request: HttpRequest, receipt_id: str | None) -> HttpResponse:
    row = find_receipt(receipt_id or "")
    if older := sound(verified([each for each in seals_with_sha256(row.alias) if each.pk < row.pk])):
        whose, when = sealer(older[0]), local_minute(older[0].row.issued_at_ms)
        told = f"This file had a seal already, by {whose}, of {when}. You find it under Related receipts."
        messages.warning(request, told)
    return redirect(row)


def _upload(request: HttpRequest) -> Upload:
    file = the_file(request)
    if not isinstance(file, EncryptedUpload) or file.error or not file.upload:
        raise getattr(file, "error", None) or AnchorholdError("The upload did not arrive.")
    return file.upload
