"""Each role against each of the administrator's pages."""

import pytest
from django.contrib.auth.models import User

from archive.admin.administration.routes import ROUTES
from tests.archive.access.test_roles import ADMINISTRATOR, EVERYONE
from tests.support.pages import staff_as, staff_with


@pytest.mark.parametrize("role", [*EVERYONE, None])
def test_only_an_administrator_gets_in(empty_archive, role):
    client = staff_as(role) if role else staff_with()
    for route in (*(route for route, _, _ in ROUTES), f"auth/user/{User.objects.get().pk}/change/"):
        path = "/admin/" + route.replace("<int:number>", "9" * 30)
        statuses = {client.get(path).status_code, client.post(path).status_code}
        assert statuses <= ({200, 302, 405, 409} if role == ADMINISTRATOR else {403}), path
