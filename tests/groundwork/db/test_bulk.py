import pytest
from django.utils import timezone

from groundwork.db.bulk import FastIn
from groundwork.models import Notice


@pytest.mark.parametrize(
    "offsets", [[], [1], [1, 2, 3], [1, 3], [3, 2, 1], [1, 1, 3], [1, 4, 3], [4, 5, 6]], ids=str
)
def test_among_finds_what_in_finds(db, offsets):
    first = Notice.objects.bulk_create(
        Notice(key=str(number), is_alert=False, created_at=timezone.now()) for number in range(5)
    )[0].pk
    numbers = [first + offset for offset in offsets]
    assert set(Notice.objects.filter(FastIn("pk", numbers))) == set(Notice.objects.filter(pk__in=numbers))


def test_among_takes_any_text_as_text(db):
    keys = ['a","b', "a", "b", "\\", "NULL", "", "{c}", "' OR 1=1 --", "%s", "é\n"]
    Notice.objects.bulk_create(Notice(key=key, is_alert=False, created_at=timezone.now()) for key in keys)
    for key in keys:
        assert [notice.key for notice in Notice.objects.filter(FastIn("key", [key, "absent"]))] == [key]
