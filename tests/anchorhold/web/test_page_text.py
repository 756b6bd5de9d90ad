import ast
import re

import pytest

from anchorhold.web.page_text import ADVICE
from archive.receipts.filters import Selection
from archive.records.retention_and_holds import place_hold
from tests.support.pages import hidden_fields, text_of, to_confirm
from tests.support.samples import ISSUER, ROOT, token
from tests.support.store import delete_receipt, put, row_of

OVERRIDE = "invoice\u202efdp.exe"
# Their words go only to programs, to commands, or into a bundle or a PDF.
NOT_FOR_PAGES = (
    *(
        "archive/api/",
        "archive/events/reading.py",
        "archive/sheet/",
        "archive/models/",
        "archive/operations/log_recovery.py",
    ),
    *(
        "evidence/browser/",
        "evidence/bundle/outcome.py",
        "evidence/bundle/growth.py",
        "evidence/bundle/checks.py",
    ),
)
COMMAND_LINE = re.compile(r"`[^`]+`|(?<![\w-])--[a-z]{2}|command line")


def messages_in(path):
    tree = ast.parse(path.read_text())
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (
        node for node in ast.walk(tree) if isinstance(node, ast.Constant) and id(node) not in docstrings
    )
    return [node.value for node in constants if isinstance(node.value, str)]


def test_every_piece_of_command_line_advice_has_its_wording_for_pages():
    paths = [
        path
        for package in ("archive", "keys", "anchoring", "groundwork", "evidence")
        for path in (ROOT / package).rglob("*.py")
    ]
    messages = [
        message
        for path in paths
        if "migrations" not in path.parts and not str(path.relative_to(ROOT)).startswith(NOT_FOR_PAGES)
        for message in messages_in(path)
    ]
    reworded = (re.sub("|".join(map(re.escape, ADVICE)), "", message) for message in messages)
    assert [message for message in reworded if COMMAND_LINE.search(message)] == []
    assert [advice for advice in ADVICE if not any(advice in message for message in messages)] == []


def test_a_page_rewords_our_advice_and_never_a_receipts_words(archive, admin_client):
    put(quoting := token(note="Run `audit`."), lost := token(sub="lost"))
    assert "Run `audit`." in text_of(admin_client.get(row_of(quoting).get_absolute_url()))
    address = row_of(lost).get_absolute_url()
    delete_receipt(lost)
    assert "deleted from the store. Tell the archive's operator." in text_of(admin_client.get(address))


@pytest.mark.parametrize(
    "page",
    [
        "receipts/",
        "receipts/?search=invoice",
        "findings/",
        "issuers/",
        "records/",
        "records/retain/",
        "trail/",
    ],
)
def test_no_list_obeys_a_right_to_left_override(archive, admin_client, page):
    put(token(sub=OVERRIDE, iss=OVERRIDE))
    place_hold(Selection(issuer=ISSUER), OVERRIDE, "counsel", "test")
    shown = text_of(admin_client.get(f"/admin/{page}"))
    assert ("\u202e" in shown, "[U+202E]" in shown) == (False, True)


def test_a_form_still_sends_back_the_real_characters(archive, admin_client):
    put(token(iss=OVERRIDE))
    shown = to_confirm(
        admin_client, "/admin/records/retain/", {"issuer": OVERRIDE, "length": 1, "unit": "days"}
    )
    assert hidden_fields(shown)["issuer"] == [OVERRIDE]
