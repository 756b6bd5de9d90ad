import pytest
from django.apps import apps
from django.db import IntegrityError, connection, transaction

from archive.models import Receipt
from archive.verification.reverify import reverify
from groundwork.db.append_only import AppendOnly, install_triggers, unguarded_tables
from tests.support.samples import envelope
from tests.support.store import confirm, put, row_of

MODELS = [model for model in apps.get_models() if issubclass(model, AppendOnly)]


def test_the_evidence_tables_are_all_append_only():
    names = {model.__name__ for model in MODELS}
    assert names >= {
        "Receipt",
        "KeyEvent",
        "StoredDocument",
        "LogEntry",
        "Checkpoint",
        "AuditEvent",
        "Verification",
    }


def test_the_database_refuses_every_change(archive, chain):
    put(envelope())
    reverify(row_of(envelope()), "test")
    confirm(chain)
    assert unguarded_tables() == []
    last = (
        "TRUNCATE {0} CASCADE" if connection.vendor == "postgresql" else "REPLACE INTO {0} SELECT * FROM {0}"
    )
    connection.check_constraints()
    for model in filter(lambda model: model.objects.exists(), MODELS):
        for sql in ("UPDATE {0} SET {1} = {1}", "DELETE FROM {0}", last):
            with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
                connection.cursor().execute(sql.format(model._meta.db_table, model._meta.pk.column))


def test_init_replaces_a_trigger_whose_condition_is_out_of_date(cli, archive, monkeypatch):
    put(envelope())
    connection.check_constraints()
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Receipt, "updatable_if", "TRUE")
        install_triggers()
    assert Receipt.objects.update(subject="allowed") == 1
    connection.check_constraints()
    assert cli("init").status == 0
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        Receipt.objects.update(subject="refused")
