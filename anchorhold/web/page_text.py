"""The last step of every page: no invisible character is obeyed, and no advice is for the command line.

It is done here, once, so that no template can forget it.
"""

import re

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.html import escape

from anchorhold.web.middleware import View
from evidence.base.visible import visible

_TELL = "Tell the archive's operator."
ADVICE = {
    "Otherwise run `audit`.": "",
    "If you have restored an older backup, run `resume-log`.": _TELL,
    "Run `audit`.": _TELL,
    "Run `search --rebuild`.": _TELL,
    "Run `init`.": _TELL,
    "Run `reverify`.": "Re-verify it.",
    "Run `init` or `up` first.": _TELL,
    "Run `init`, or `resume-log` after a restore.": _TELL,
    "See `resume-log --help`.": _TELL,
    "`resume-log --trust-database` writes them anew.": _TELL,
    "If the database was restored, run `resume-log`.": _TELL,
    "`anchor` removes it.": "The workers remove it.",
    "The workers, or `anchor`, verify": "The workers verify",
    "then run `resume-log` and add its .ots proof": "then have the operator resume the log, and add its .ots proof",
    " (--old-key-lost)": "",
    " or with `keys end`": "",
    "there is `keys import-earlier`.": "see Add earlier keys, under Our keys.",
    "use `keys import` or `--keys`.": "a key officer can add it, under Issuers.",
    "State a window with --from.": "A key officer can state since when its keys were in use.",
    "Give that with it: with --payload, in the upload form's Body field, or as the request's body with the "
    "signature in X-JWS-Signature.": "Choose that file too, in the Body field.",
    " (on the command line, with --issuer)": "",
}
"""Messages are written for commands, mail and pages alike. This is how pages word their advice."""

_ESCAPED = {escape(old): escape(new) for old, new in ADVICE.items()}
_ANY_ADVICE = re.compile("|".join(map(re.escape, _ESCAPED)))
# Tags and text areas hold what a form sends back. A <bdi> holds other people's words, which are never reworded.
_PART = re.compile(r"<textarea.*?</textarea>|(<bdi>.*?</bdi>)|<[^>]*>|([^<]+)", re.DOTALL)
_SPACES = "\t\n\r\u00a0\u202f\u3000"


def safe_text(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        is_page = request.path.startswith(("/admin/", "/keys/")) and "text/html" in response.get(
            "Content-Type", ""
        )
        if is_page and isinstance(response, HttpResponse):
            response.content = _PART.sub(_as_shown, response.content.decode())
        return response

    return middleware


def _as_shown(part: re.Match[str]) -> str:
    if part[1]:
        return visible(part[1], _SPACES)
    if part[2] and not part[2].isspace():
        return visible(_ANY_ADVICE.sub(lambda advice: _ESCAPED[advice[0]], part[2]), _SPACES)
    return part[0]
