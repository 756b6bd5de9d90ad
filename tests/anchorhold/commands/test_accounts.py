"""Acting `--as USER`."""

import io

import pytest
from django.contrib.auth.models import Group, User

from archive.models import ErasureRequest
from tests.support.samples import envelope
from tests.support.store import put, row_of

PASSWORD = "a long enough password"
REFUSAL = "not the name and password of a compliance officer"


@pytest.fixture
def request_erasure_as(archive, cli, monkeypatch):
    def call(role, typed=PASSWORD, is_terminal=False):
        put(envelope())
        User.objects.create_user("pat", password=PASSWORD, is_staff=True).groups.add(
            Group.objects.get(name=role)
        )
        stdin = io.StringIO(typed)
        stdin.isatty = lambda: is_terminal
        monkeypatch.setattr("sys.stdin", stdin)
        return cli(
            "records", "request-erasure", row_of(envelope()).digest, "--ground", "asked", "--as", "pat"
        )

    return call


def test_a_compliance_officer_acts_under_their_own_name(request_erasure_as):
    request_erasure_as("compliance officer")
    assert ErasureRequest.objects.get().requested_by == "pat"


@pytest.mark.parametrize("role", ["viewer", "key officer", "administrator"])
def test_the_right_password_without_the_role_is_refused(request_erasure_as, role):
    assert REFUSAL in request_erasure_as(role).stderr
    assert not ErasureRequest.objects.exists()


def test_the_role_without_the_right_password_is_refused(request_erasure_as):
    assert REFUSAL in request_erasure_as("compliance officer", "wrong").stderr
    assert not ErasureRequest.objects.exists()


def test_at_a_terminal_the_password_is_read_without_echo(request_erasure_as, monkeypatch):
    monkeypatch.setattr("getpass.getpass", lambda prompt: PASSWORD)
    assert request_erasure_as("compliance officer", "", is_terminal=True).status == 0
