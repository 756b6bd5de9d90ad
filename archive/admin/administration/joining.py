"""Where an invitation's link leads. The visitor has no account yet."""

from django import forms
from django.contrib import auth, messages
from django.contrib.auth.forms import SetPasswordForm
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from archive.access.invitations import NotInvited, accept, find_invitation
from archive.access.roles import PASSWORD_BACKEND
from archive.admin.forms import AdminForm
from archive.admin.views import GET_OR_POST, render


class LinkForm(AdminForm):
    """A script fills it in from the address, and sends it. Without scripts, the visitor does."""

    link = forms.CharField(
        label="The link of your invitation", widget=forms.TextInput({"autocomplete": "off"})
    )

    def clean_link(self) -> str:
        return str(self.cleaned_data["link"]).rpartition("#")[2]


@never_cache
@require_http_methods(list(GET_OR_POST))
def join(request: HttpRequest) -> HttpResponse:
    form = LinkForm(request.POST) if request.method == "POST" else LinkForm()
    if form.is_valid():
        try:
            return _choose_password(request, form.cleaned_data["link"])
        except NotInvited as error:
            form.add_error(None, str(error))
    return render(request, "archive/administration/join.html", title="Your invitation", form=form)


def _choose_password(request: HttpRequest, secret: str) -> HttpResponse:
    invitation = find_invitation(secret)
    typed = request.POST if "new_password1" in request.POST else None
    form = SetPasswordForm(User(username=invitation.username), typed, label_suffix="")
    form.fields["new_password1"].label = "Password"
    form.fields["new_password1"].help_text = "At least 12 characters, and not a common password."
    form.fields["new_password2"].label, form.fields["new_password2"].help_text = "The same again", ""
    if not form.is_valid():
        template = "archive/administration/choose_password.html"
        return render(
            request, template, title="Choose a password", form=form, invitation=invitation, link=secret
        )
    user = accept(secret, form.cleaned_data["new_password1"])
    auth.login(request, user, PASSWORD_BACKEND)
    messages.success(request, f"Your account is ready. From now on, sign in as {user.username}.")
    return redirect("admin:index")
