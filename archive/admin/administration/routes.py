"""Route, view and name, under /admin/."""

from archive.admin.views import View

ROUTES: tuple[tuple[str, View, str], ...] = ()
WITHOUT_SIGN_IN: tuple[tuple[str, View, str], ...] = ()
