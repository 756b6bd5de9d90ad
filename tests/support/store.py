"""Short ways into the archive, and one way around it."""

from io import BytesIO

from django.db import connection

from archive.findings.flags import add_to_findings, miscounted
from archive.ingest.pipeline import ingest
from archive.models import FlaggedReceipt, Receipt
from archive.operations.anchor_pass import anchor_now
from archive.verification.verifier import verify_one
from evidence.base.encoding import sha256
from evidence.key_history.events import THE_ARCHIVE
from evidence.reading.containers import Source
from evidence.reading.items import read_items
from groundwork.db.append_only import install_triggers
from keys.issuers.imports import import_document


def put(*receipts):
    items = read_items(BytesIO(b"\n".join(receipts)))
    return list(ingest(((Source("test"), item) for item in items), "test"))


def import_keys(document, issuer=None):
    return import_document(document, issuer=issuer, source="test", actor=THE_ARCHIVE).issuers


def row_of(receipt):
    return Receipt.objects.get(digest=sha256(receipt).hex())


def report_of(receipt):
    return verify_one(row_of(receipt)).report


def codes(report):
    return {finding.code for finding in report.findings}


def confirm(chain, at_ms=None):
    anchor_now()
    chain.mine(6, at_seconds=at_ms and at_ms // 1000)
    anchor_now()


def behind_the_back(table, sql, *parameters):
    """What someone with the database's password can do."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET LOCAL session_replication_role = replica")
            cursor.execute(sql.format(table), parameters)
            assert cursor.rowcount
            cursor.execute("SET LOCAL session_replication_role = origin")
            return
        for action in ("update", "delete"):
            cursor.execute(f"DROP TRIGGER IF EXISTS {table}_no_{action}")
        cursor.execute(sql.format(table), parameters)
        assert cursor.rowcount
    install_triggers()


def delete_receipt(receipt):
    number = row_of(receipt).pk
    for table in ("archive_verification", "archive_currentverdict"):
        behind_the_back(table, "DELETE FROM {} WHERE receipt_id = %s", number)
    FlaggedReceipt.objects.filter(receipt=number).delete()
    add_to_findings(miscounted())
    behind_the_back("archive_receipt", "DELETE FROM {} WHERE id = %s", number)
