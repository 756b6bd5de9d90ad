"""The JSON that the API takes and gives, as OpenAPI describes it."""

from typing import Annotated, Literal

from ninja import Field, Schema
from pydantic import BaseModel, ConfigDict

from archive.receipts.filters import Selection
from evidence.anchor import AnchorStatus
from evidence.base.typed_times import parse_typed_time
from evidence.receipt import Format
from evidence.report import Verdict
from evidence.timestamps.headers import Network
from evidence.timestamps.rfc3161.result import TimestampStatus


class Finding(Schema):
    code: str
    message: str


class Anchor(Schema):
    status: AnchorStatus
    height: int | None
    time: str | None = Field(description="The block's time. Bitcoin lets it be two hours off.")
    block_hash: str | None
    network: Network | None
    practice: bool = Field(description="True on a practice chain, which proves nothing about time.")
    message: str


class Timestamp(Schema):
    status: TimestampStatus
    time: str | None = Field(description="The time that the RFC 3161 authority signed. Only if confirmed.")
    authority: str | None
    practice: bool = Field(description="True for the practice authority, which proves nothing about time.")
    message: str


class Window(Schema):
    start_ms: int
    end_ms: int | None


class Report(Schema):
    id: str | None = Field(description="SHA-256 of the canonical bytes, signature included.")
    format: Format | None
    issuer: str | None
    issued_at_ms: int | None = Field(description="The time that the issuer claims.")
    kid: str | None
    verdict: Verdict
    findings: list[Finding]
    anchor: Anchor
    timestamp: Timestamp
    signature_valid: bool | None
    public_key: str | None
    window: Window | None


class Ingested(Report):
    new: bool
    file: str
    line: int
    found_in: str | None = Field(description="What it was taken out of, such as `JSON in an e-mail`.")
    twins: list[str] = Field(description="The ids of up to 20 archived tokens that make the same statement.")


class Sealed(Report):
    new: bool
    seal: str = Field(description="The seal, a compact JWS.")
    document: str = Field("", description="Only if the file was kept.")
    version: int = Field(0, description="Only if the file was kept.")


class FileDigest(Schema):
    name: str = Field(min_length=1)
    sha256: str = Field(pattern="^[0-9a-fA-F]{64}$")
    size: int = Field(ge=0, lt=2**53, strict=True)


class ImportedIssuer(Schema):
    issuer: str
    new: bool
    snapshot: str
    held: list[str]
    findings: list[Finding]


class ImportedKeys(Schema):
    kind: str
    issuers: list[ImportedIssuer]
    remarks: list[str]


Text = Annotated[str, Field(min_length=1, max_length=500, pattern=r"^[^\x00]*$")]


class Filters(BaseModel):
    ids: list[Text] | None = Field(None, max_length=10_000)
    search: Text | None = None
    issuer: Text | None = None
    kid: Text | None = None
    verdict: (
        Literal[
            "authentic",
            "binding_only",
            "signer_authority_failed",
            "signer_resolution_failed",
            "signature_invalid",
        ]
        | None
    ) = None
    anchor: Literal["confirmed", "waiting", "invalid"] | None = None
    claimed_from: Text | None = None
    claimed_before: Text | None = None
    received_from: Text | None = None
    received_before: Text | None = None

    def selection(self) -> Selection:
        given = self.model_dump(include=set(Filters.model_fields), exclude_none=True)
        for name, value in given.items():
            if name.endswith(("_from", "_before")):
                given[name] = parse_typed_time(value).ms
        return Selection(**given)


class ReceiptQuery(Filters):
    limit: int = Field(100, ge=1, le=1000)
    after: str | None = Field(None, pattern="^[0-9]{1,18}$", description="The `next` of the page before.")


class Match(Schema):
    field: str
    excerpt: str


class ListedReceipt(Schema):
    id: str
    format: Format
    issuer: str | None
    issued_at_ms: int = Field(description="The time that the issuer claims.")
    received_at: str | None
    subject: str
    trace_id: str
    source: str = Field(description="The name of the file that it came in.")
    kid: str | None
    verdict: Verdict | None = Field(
        description="The last recorded one. The receipt's report is computed afresh."
    )
    anchor: Literal["confirmed", "waiting", "invalid"] | None
    matches: list[Match] = Field(description="Where the search matched.")


class ReceiptPage(Schema):
    items: list[ListedReceipt]
    next: str | None = Field(description="Null on the last page.")


class BundleOrder(Filters):
    """Times are ISO 8601. An unknown field is refused: a misspelled filter would export everything."""

    model_config = ConfigDict(extra="forbid")

    recipient: Text | None = None
    since: str | None = Field(None, max_length=4096, description="A checkpoint that the recipient kept.")
    attachments: Literal["encrypted", "clear", "none"] = "encrypted"
    columns: list[Text] | None = Field(None, description="Paths of fields of the content, to add as columns.")
    even_if_empty: bool = Field(False, description="If nothing matches, make a bundle that proves so.")
    reviews: bool = Field(False, description="Include staff's reviews, with their notes.")


class Bundle(Schema):
    number: int
    state: Literal["building", "ready", "failed", "expired"]
    receipts: int
    done: int
    id: str | None
    failing: int | None
    unanchored: int | None
    encrypted_files: int | None
    live_credentials: int | None = Field(description="How many of its tokens had not expired.")
    warnings: list[str]
    fingerprint: str | None
    error: str | None
    complete: bool | None = Field(
        description="Whether it holds all of its scope. Null if that cannot be shown."
    )
    erased: int | None
    completeness: list[str] | None = Field(description="What is proved of that, in sentences.")


class Kept(Schema):
    document: str
    version: int


class KeyOrder(BaseModel):
    model_config = ConfigDict(extra="forbid")

    document: Text
    version: int | None = Field(
        None, ge=1, lt=2**31, description="Default: the newest that the token is for."
    )


class ReleasedKey(Kept):
    id: str
    created_at: str
    key: str = Field(description="32 bytes as base64url.")


class Error(Schema):
    detail: str
