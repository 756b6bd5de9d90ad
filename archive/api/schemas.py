"""The JSON that the API takes and gives, as OpenAPI describes it."""

from ninja import Field, Schema

from evidence.anchor import AnchorStatus
from evidence.headers import Network
from evidence.receipt import Format
from evidence.report import Verdict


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
    signature_valid: bool | None
    public_key: str | None
    window: Window | None


class Ingested(Report):
    new: bool
    file: str
    line: int


class Sealed(Report):
    new: bool
    seal: str = Field(description="The seal, a compact JWS.")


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


class Error(Schema):
    detail: str
