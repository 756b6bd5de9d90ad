import html
import re

from archive.models import AuditEvent


def secret_on(page):
    return html.unescape(re.search('<code id="secret">([^<]+)', page.text)[1])


def logged(start):
    events = AuditEvent.objects.filter(action__startswith=start).order_by("pk")
    return list(events.values_list("actor", "action", "subject"))
