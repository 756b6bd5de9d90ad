import pytest

from anchorhold.web.middleware import client_address
from groundwork import rate_limits


@pytest.mark.parametrize(("proxies", "address"), [(0, "127.0.0.1"), (1, "192.0.2.3"), (2, "192.0.2.2")])
def test_a_forwarded_address_is_believed_only_as_far_as_our_proxies_go(rf, settings, proxies, address):
    settings.PROXIES = proxies
    request = rf.get("/", headers={"X-Forwarded-For": "192.0.2.1, 192.0.2.2, 192.0.2.3"})
    assert client_address(lambda seen: seen.META["REMOTE_ADDR"])(request) == address


def test_staff_are_not_held_to_the_limit_for_strangers(archive, admin_client, settings, monkeypatch):
    monkeypatch.setattr(rate_limits, "_window_end", 0)
    settings.PUBLIC_RATE_LIMIT = 1
    assert [admin_client.get("/keys/").status_code for _ in range(2)] == [200, 200]
