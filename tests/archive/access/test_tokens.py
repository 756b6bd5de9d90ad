import pytest
from django.utils import timezone

from archive.access.tokens import create_token, find_token, revoke_token
from archive.models import AuditEvent
from evidence.errors import AnchorholdError

pytestmark = pytest.mark.usefixtures("empty_archive")


@pytest.mark.parametrize("name", [" ", "n" * 101, "two\nlines"], ids=["blank", "too long", "two lines"])
def test_a_name_that_the_trail_could_not_show_is_refused(name):
    with pytest.raises(AnchorholdError, match="1 to 100 printable"):
        create_token(name, "test")


def test_the_longest_name_is_kept_whole():
    assert find_token(create_token("n" * 100, "test")).name == "n" * 100


def test_two_tokens_cannot_share_a_name():
    create_token("gateway", "test")
    with pytest.raises(AnchorholdError, match="Choose another name"):
        create_token("gateway", "test")


def test_an_expiry_in_the_past_is_refused():
    with pytest.raises(AnchorholdError, match="passed already"):
        create_token("gateway", "test", expires_at=timezone.now())


def test_the_trail_says_who_made_a_token_and_who_revoked_it():
    revoke_token(find_token(create_token("gateway", "maker")), "revoker")
    assert list(
        AuditEvent.objects.filter(subject="gateway").order_by("pk").values_list("action", "actor")
    ) == [
        ("token.created", "maker"),
        ("token.revoked", "revoker"),
    ]
