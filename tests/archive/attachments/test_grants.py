from datetime import timedelta

import pytest
from django.utils import timezone

from archive.access.tokens import find_token
from archive.attachments.grants import create_unlock_token, release_key
from archive.models import Token
from evidence.errors import AnchorholdError
from tests.archive.attachments.test_attachments import keep

pytestmark = pytest.mark.usefixtures("archive")


def token_for(*documents, bundle=None):
    tomorrow = timezone.now() + timedelta(days=1)
    return find_token(create_unlock_token("regulator", "test", tomorrow, documents, bundle))


def test_a_token_for_a_bundle_releases_the_keys_of_its_files_alone(cli):
    inside = keep(document="inside")
    [bundle] = cli("export", "--out", "bundle.zip", "--json").reports
    keep(document="outside")
    token = token_for(bundle=bundle["id"])
    assert release_key(token, "inside", None)[0] == inside
    assert release_key(token, "outside", None) is None


def test_no_token_is_made_if_one_of_its_documents_is_unknown():
    keep(document="known")
    with pytest.raises(AnchorholdError, match="no encrypted file of 'mistyped'"):
        token_for("known", "mistyped")
    assert not Token.objects.exists()


def test_without_a_number_the_newest_granted_version_is_meant():
    _, second = keep(b"1", "minutes"), keep(b"2", "minutes")
    token = token_for("minutes")
    keep(b"3", "minutes")
    assert release_key(token, "minutes", None)[0] == second


def test_a_token_that_has_lost_its_expiry_releases_nothing():
    keep(document="minutes")
    token = token_for("minutes")
    token.expires_at = None
    assert release_key(token, "minutes", 1) is None
