from django.contrib.admin.apps import AdminConfig


class DeskConfig(AdminConfig):
    default_site = "anchorhold.web.admin_site.Desk"
