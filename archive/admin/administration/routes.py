"""Route, view and name, under /admin/."""

from archive.admin.administration import colleagues, joining, tokens, webhooks
from archive.admin.views import View

ROUTES: tuple[tuple[str, View, str], ...] = (
    ("colleagues/", colleagues.colleagues, "colleagues"),
    ("colleagues/invite/", colleagues.invite, "invite"),
    ("colleagues/invitations/<int:number>/renew/", colleagues.renew, "renew_invitation"),
    ("colleagues/invitations/<int:number>/withdraw/", colleagues.withdraw, "withdraw_invitation"),
    ("tokens/", tokens.tokens, "tokens"),
    ("tokens/make/", tokens.make_token, "make_token"),
    ("tokens/<int:number>/revoke/", tokens.revoke, "revoke_token"),
    ("webhooks/", webhooks.webhooks, "webhooks"),
    ("webhooks/add/", webhooks.add, "add_webhook"),
    ("webhooks/<int:number>/retry/", webhooks.retry, "retry_webhook"),
    ("webhooks/<int:number>/remove/", webhooks.remove, "remove_webhook"),
    # Where Django's own pages were, so that bookmarks work and its account form leads back here.
    ("auth/user/", colleagues.colleagues, "auth_user_changelist"),
    ("archive/token/", tokens.tokens, "archive_token_changelist"),
    ("archive/token/<int:number>/change/", tokens.tokens, "archive_token_change"),
    ("archive/token/<int:number>/delete/", tokens.revoke, "archive_token_delete"),
)
WITHOUT_SIGN_IN: tuple[tuple[str, View, str], ...] = (("join/", joining.join, "join"),)
