import os
import subprocess
import sys

import httpx
import pytest

from tests.support.processes import BIN, Installation
from tests.support.samples import ROOT

pytestmark = pytest.mark.slow


def test_the_wheel_does_the_whole_job_outside_the_checkout(tmp_path):
    def run(*command):
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)

    run(sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}")
    site = tmp_path / "site"
    run(BIN / "pip", "install", "--no-index", "--no-deps", f"--target={site}", *tmp_path.glob("*.whl"))

    installation = Installation(tmp_path, command=[site / "bin/anchorhold"])
    installation.environment["PYTHONPATH"] += f"{os.pathsep}{site}"
    with (
        installation.serving("demo") as demo,
        httpx.Client(base_url=demo.url, follow_redirects=True) as browser,
    ):
        browser.get("/admin/login/")
        form = {
            "username": "admin",
            "password": demo.password,
            "csrfmiddlewaretoken": browser.cookies["csrftoken"],
        }
        browser.post("/admin/login/", data=form)
        assert "Key had no authority" in browser.get("/admin/receipts/").text
        assert browser.get("/static/anchorhold/admin.css").status_code == 200
        assert browser.get("/static/admin/css/base.css").status_code == 200
