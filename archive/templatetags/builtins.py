from django.template import Library

from archive.admin.badges import badge, reason_badge
from evidence.base.fingerprints import grouped

register = Library()
register.simple_tag(badge)
register.simple_tag(reason_badge)
register.filter(grouped)
