import re
import subprocess
import tomllib
from itertools import chain

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from evidence.findings import Code
from tests.support.processes import BIN, Installation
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


def test_the_version_is_the_newest_in_the_changelog(cli):
    newest = re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1]
    assert cli("--version").text == f"anchorhold {newest}\n"


def test_the_github_workflow_follows_its_schema_and_calls_ci():
    workflow = ROOT / ".github/workflows/ci.yml"
    subprocess.run([BIN / "check-jsonschema", "--builtin-schema", "github-workflows", workflow], check=True)
    assert yaml.safe_load(workflow.read_text())["jobs"]["ci"]["steps"][-1] == {"run": ".ci/run"}
