from django.utils import timezone

from evidence.base.times import to_ms


def now_ms() -> int:
    return to_ms(timezone.now())
