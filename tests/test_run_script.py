"""./run installs what the settings call for. The checkout here is a copy, whose installer only records."""

import os
import shutil
import subprocess

import pytest

from tests.support.samples import ROOT

RECORDING_INSTALLER = "import sys; print('installing', sys.argv[1])"


@pytest.fixture
def installed_by(tmp_path):
    for name in ("run", "requirements.txt", "requirements-dev.txt"):
        shutil.copy(ROOT / name, tmp_path)
    for folder in (".venv/bin", "scripts"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / ".venv/bin/python").symlink_to(shutil.which("true"))
    shutil.copy(ROOT / "requirements.txt", tmp_path / ".venv")
    (tmp_path / "scripts/make_venv.py").write_text(RECORDING_INSTALLER)

    def call(*arguments, **settings):
        environment = {"PATH": os.environ["PATH"]} | {
            f"ANCHORHOLD_{name}": value for name, value in settings.items()
        }
        done = subprocess.run(
            [tmp_path / "run", *arguments], env=environment, capture_output=True, check=True
        )
        return done.stderr.decode().split()[1::2]

    return call


@pytest.mark.parametrize(
    ("arguments", "settings", "parts"),
    [
        (["init"], {}, []),
        (["init"], {"DATABASE_URL": "sqlite:////srv/archive.db", "CUSTODY": "local"}, []),
        (["init"], {"DATABASE_URL": "postgres://db/archive"}, ["extra-postgres"]),
        (
            ["init"],
            {"DATABASE_URL": "postgresql://db/archive", "S3_BUCKET": "b"},
            ["extra-postgres", "extra-s3"],
        ),
        (["init"], {"CUSTODY": "KMS"}, ["extra-kms"]),
        (["init"], {"PKCS11_MODULE": "/lib/hsm.so"}, ["extra-pkcs11"]),
        (["keys", "rotate", "--custody", "kms"], {}, ["extra-kms"]),
        (["keys", "rotate", "--custody=kms", "--now"], {}, ["extra-kms"]),
    ],
)
def test_run_installs_the_extra_that_is_called_for(installed_by, arguments, settings, parts):
    assert installed_by(*arguments, **settings) == parts


@pytest.mark.parametrize("part", ["extra-postgres", "requirements-dev.txt"])
def test_an_extra_is_not_installed_again(installed_by, tmp_path, part):
    shutil.copy(ROOT / "requirements-dev.txt", tmp_path / ".venv" / part)
    assert installed_by("init", DATABASE_URL="postgres://db/archive") == []
