import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line
from django.db import Error as DatabaseFailure

from evidence.errors import AnchorholdError
from groundwork.db.write_ahead_log import leave_database_whole


@contextmanager
def django_started() -> Iterator[None]:
    os.environ["DJANGO_SETTINGS_MODULE"] = "anchorhold.settings"
    try:
        django.setup()
        gc.freeze()  # what start-up made stays, so no collection need look at it, the one at exit included
        try:
            yield
        finally:
            leave_database_whole()
    except ImproperlyConfigured as error:
        raise AnchorholdError(f"{error}. PostgreSQL needs the 'postgres' extra.") from None
    except DatabaseFailure as error:
        raise AnchorholdError(f"The database failed: {error}. Everything reported so far stands.") from None


def manage(arguments: Sequence[str]) -> None:
    execute_from_command_line(["anchorhold manage", *arguments])
