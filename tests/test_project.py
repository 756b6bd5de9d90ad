import re
import tomllib
from itertools import chain

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from evidence.findings import Code
from tests.support.processes import Installation
from tests.support.samples import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def pins(name):
    return dict(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / name).read_text(), re.MULTILINE))


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("requirements.txt", PROJECT["dependencies"]),
        ("requirements-dev.txt", list(chain(*PROJECT["optional-dependencies"].values()))),
    ],
)
def test_the_pins_satisfy_pyproject(name, wanted):
    for requirement in (Requirement(text) for text in wanted if not text.startswith("anchorhold")):
        assert pins(name)[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_tests_run_on_the_versions_that_users_get():
    assert pins("requirements.txt").items() <= pins("requirements-dev.txt").items()


def test_the_migrations_match_the_models(tmp_path):
    """In a process of its own, where no other test has patched a default such as the clock."""
    done = Installation(tmp_path, home=tmp_path).call("manage", "makemigrations", "--check", "--dry-run")
    assert b"No changes" in done.stdout


def test_every_finding_is_documented():
    manual = (ROOT / "docs/verdicts.md").read_text()
    assert [code for code in Code if f"`{code}`" not in manual] == []


def test_every_setting_is_documented():
    source = "".join(path.read_text() for path in (ROOT / "anchorhold").glob("*.py"))
    manual = (ROOT / "docs/settings.md").read_text()
    assert [
        name for name in set(re.findall(r"ANCHORHOLD_[A-Z0-9_]+", source)) if f"`{name}`" not in manual
    ] == []
