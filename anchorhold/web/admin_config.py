from django.contrib.admin.apps import AdminConfig


class ArchiveAdminConfig(AdminConfig):
    default_site = "anchorhold.web.admin_site.ArchiveAdminSite"
