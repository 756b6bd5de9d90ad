"""The product's settings, cut off from the developer's own archive and from the internet."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from tests.support.guard import sitecustomize

for _name in [
    name for name in os.environ if name.startswith(("ANCHORHOLD_", "AWS_")) or name.lower().endswith("_proxy")
]:
    del os.environ[_name]
os.environ["PYTHONPATH"] = str(Path(sitecustomize.__file__).parent)
os.environ["ANCHORHOLD_HOME"] = tempfile.mkdtemp(prefix="anchorhold-tests-")
os.environ["ANCHORHOLD_CALENDARS"] = os.environ["ANCHORHOLD_ESPLORA"] = ""
os.environ |= {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "eu-west-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}
os.environ["ANCHORHOLD_PUBLIC_RATE_LIMIT"] = "1000000"
ON_POSTGRES = os.environ.get("TEST_DATABASE") == "postgres"
atexit.register(shutil.rmtree, os.environ["ANCHORHOLD_HOME"])

from anchorhold.settings import *  # noqa: E402, F403

_POSTGRES = {"ENGINE": "django.db.backends.postgresql", "NAME": "anchorhold", "USER": "anchorhold"}
_SQLITE = DATABASES["default"] | {"TEST": {"NAME": str(HOME / "tests.sqlite3")}}  # noqa: F405
DATABASES = {"default": _POSTGRES if ON_POSTGRES else _SQLITE}  # conftest starts PostgreSQL and says where
ALLOWED_HOSTS = ["testserver"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # else every test client scans the static files
