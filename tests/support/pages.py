import html
import re
from urllib.parse import parse_qsl, urlsplit

from django.contrib.auth.models import Group, Permission, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

upload = SimpleUploadedFile


def text_of(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def body_of(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def hidden_fields(response):
    fields = {}
    for name, value in re.findall(r'<input type="hidden" name="([^"]*)"(?: value="([^"]*)")?', response.text):
        fields.setdefault(html.unescape(name), []).append(html.unescape(value))
    return fields


def press_confirm(client, page, **options):
    """Sends what the confirmation's own form would."""
    assert "confirmed" in hidden_fields(page), text_of(page)
    address = f"{page.request['PATH_INFO']}?{page.request['QUERY_STRING']}"
    return client.post(address, hidden_fields(page), **options)


def to_confirm(client, url, data=None):
    """Sends a form, with whatever its link filled in, and returns the confirmation."""
    return client.post(url, dict(parse_qsl(urlsplit(url).query)) | (data or {}))


def confirmed(client, url, data=None, **options):
    """Fills in a form, and confirms it."""
    return press_confirm(client, to_confirm(client, url, data), **options)


def staff_with(*codenames):
    user = User.objects.create_user("-".join(["staff", *codenames]), is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename__in=codenames))
    client = Client()
    client.force_login(user)
    return client


def staff_as(role):
    user = User.objects.create_user(role.replace(" ", "-"), is_staff=True)
    user.groups.add(Group.objects.get(name=role))
    client = Client()
    client.force_login(user)
    return client
