"""The Python interface of docs/python.md. Other programs call it, so what was released may only be added to."""

import inspect
import os
import re
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from tests.support.samples import KEY_SET, NEW, ROOT, ROTATION, envelope, token

PAGE = (ROOT / "docs/python.md").read_text()

# All as in 0.1.0. `=` marks an argument that may be left out, and `*` one that is given only by name.
ARGUMENTS = {
    "verdict:judge": "receipt history anchor now_ms *pin= *custody=",
    "formats:parse_stored": "content",
    "keyring:Keyring": "documents only_issuer=",
    "keyring:Keyring.history_of": "self issuer",
    "receipt:Receipt": (
        "format content fields issuer issued_at_ms signed_bytes signature kid= public_key= content_mismatch= "
        "issuer_mismatch= unsigned_fields= sealed_file= alias= trace_id= subject="
    ),
    "report:Report": (
        "verdict findings= id= format= issuer= issued_at_ms= kid= public_key= signature_valid= window= anchor="
    ),
    "report:Report.has": "self code",
    "report:Report.with_finding": "self finding",
    "report:Report.to_json": "self",
    "report:malformed": "cause",
    "report:changed_in_store": "receipt_id content network",
    "findings:Finding": "code message",
    "findings:Finding.to_json": "self",
    "errors:quoted": "value limit=",
}
OTHER_NAMES = [
    "anchor:NO_ANCHOR",
    "keyring:Keyring.speaks_for_anyone",
    "receipt:Receipt.id",
    "report:MEANINGS",
    "report:Report.is_good",
]
MEMBERS = {
    "receipt:Format": "cycles jws bitseal",
    "report:Verdict": (
        "authentic binding_only signer_authority_failed signer_resolution_failed signature_invalid malformed"
    ),
    "findings:Code": (
        "malformed content_mismatch bad_signature no_key_history key_history_unreadable unknown_key outside_window "
        "ambiguous_key issuer_mismatch key_compromised not_in_log key_dropped window_clamped change_held "
        "predates_compromise future_dated dated_after_anchor anchored_after_window pin_matched pin_mismatch "
        "practice_anchor weak_hash proof_rejected unsigned_fields in_grace_period emergency_rotation "
        "overlap_accepted issuer_not_active file_matches file_mismatch file_not_sealed stored_bytes_changed "
        "log_damaged erased"
    ),
}


def find(name):
    return resolve_name(f"evidence.{name}")


def spelled(argument):
    by_name = "*" if argument.kind is argument.KEYWORD_ONLY else ""
    by_position = "/" if argument.kind is argument.POSITIONAL_ONLY else ""
    optional = "" if argument.default is argument.empty else "="
    return f"{by_name}{argument.name}{by_position}{optional}"


def block(language):
    [text] = re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
    return text


@pytest.fixture
def run_example(tmp_path):
    def run(receipt, keys=KEY_SET):
        (tmp_path / "receipt.json").write_bytes(receipt)
        (tmp_path / "keys.json").write_bytes(keys)
        path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        return subprocess.run(
            [sys.executable, "-c", block("python")],
            cwd=tmp_path,
            env={"PYTHONPATH": path},
            capture_output=True,
            text=True,
            timeout=60,
        )

    return run


@pytest.mark.parametrize("receipt", [envelope(), token()], ids=["cycles", "jws"])
def test_the_example_prints_what_the_page_shows(run_example, receipt):
    done = run_example(receipt)
    assert done.stderr == ""
    assert done.stdout == block("text")
    assert done.returncode == 0


def test_the_example_fails_a_backdated_receipt(run_example):
    done = run_example(envelope(NEW, at=ROTATION - 1))
    verdict, finding = done.stdout.splitlines()
    assert verdict.startswith("signer_authority_failed ")
    assert finding.startswith("outside_window: ")
    assert done.returncode == 1


def test_the_example_gives_a_verdict_when_the_keys_cannot_be_read(run_example):
    done = run_example(envelope(), keys=b"{")
    assert done.stdout.startswith("signer_resolution_failed ")
    assert done.returncode == 1


def test_the_example_says_why_a_file_is_no_receipt(run_example):
    done = run_example(b"{}")
    assert done.stderr == "This JSON is not a receipt in a format that we know.\n"
    assert done.returncode == 1


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_released_call_keeps_its_arguments(name):
    released = ARGUMENTS[name].split()
    present = [spelled(argument) for argument in inspect.signature(find(name)).parameters.values()]
    assert present[: len(released)] == released
    assert [added for added in present[len(released) :] if not added.endswith("=")] == []


@pytest.mark.parametrize("name", OTHER_NAMES)
def test_a_released_name_stays(name):
    assert find(name) is not None


@pytest.mark.parametrize("name", MEMBERS)
def test_a_released_enumeration_keeps_its_members(name):
    released = {value.upper(): value for value in MEMBERS[name].split()}
    assert released.items() <= find(name).__members__.items()


@pytest.mark.parametrize("name", ["errors:Malformed", "errors:ProofError"])
def test_a_released_error_keeps_its_base(name):
    assert issubclass(find(name), find("errors:AnchorholdError"))


def test_receipt_is_another_name_for_parsed_receipt():
    assert find("receipt:Receipt") is find("receipt:ParsedReceipt")
