"""Importing this creates nothing: `init` makes the home and its secrets. docs/settings.md lists the variables."""

import re
import secrets
from datetime import timedelta
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import django_stubs_ext
import environ

from anchorhold import environment

django_stubs_ext.monkeypatch()

HOME = environment.home()
DJANGO_SECRET_FILE = HOME / "secrets" / "django-secret"
KEY_SECRET_FILE = HOME / "secrets" / "key-encryption-secret"
FORK_GUARD_FOLDER = Path(environment.text("ANCHORHOLD_WITNESS_FOLDER") or HOME / "witness").absolute()

ARCHIVE_URL = environment.archive_url()
ARCHIVE_NAME = environment.archive_name()
NETWORK = environment.network()
CALENDARS = environment.urls("ANCHORHOLD_CALENDARS")
SUBMIT_INTERVAL = environment.minutes("ANCHORHOLD_SUBMIT_MINUTES", least=0.01, most=60)
ESPLORA = environment.urls("ANCHORHOLD_ESPLORA")
BITCOIN_RPC = environment.urls("ANCHORHOLD_BITCOIN_RPC")
BITCOIN_COOKIE = environment.text("ANCHORHOLD_BITCOIN_COOKIE")
TIMESTAMP_AUTHORITIES = environment.exact_urls("ANCHORHOLD_TIMESTAMP_AUTHORITIES")
TIMESTAMP_ROOTS = environment.text("ANCHORHOLD_TIMESTAMP_ROOTS")
TIMESTAMP_INTERVAL = timedelta(
    minutes=environment.number("ANCHORHOLD_TIMESTAMP_MINUTES", 10, least=0.01, most=24 * 60)
)
BROKER_URL = environment.broker_url()
SWEEP_SECONDS = environment.number("ANCHORHOLD_SWEEP_SECONDS", 10, least=0.1, most=30)
POLL_INTERVAL = timedelta(
    minutes=environment.number("ANCHORHOLD_POLL_MINUTES", 15, least=0.01, most=7 * 24 * 60)
)
AUDIT_INTERVAL = timedelta(hours=environment.number("ANCHORHOLD_AUDIT_HOURS", 24, least=0.001, most=31 * 24))

CUSTODY = environment.choice("ANCHORHOLD_CUSTODY", "local", "kms", "pkcs11")
PKCS11_MODULE = environment.text("ANCHORHOLD_PKCS11_MODULE")
PKCS11_TOKEN = environment.text("ANCHORHOLD_PKCS11_TOKEN")
PKCS11_PIN = environment.text("ANCHORHOLD_PKCS11_PIN")
ROTATION_SEASON = environment.season("ANCHORHOLD_ROTATION_SEASON", "10-01..12-31")
ROTATION_NOTICE_DAYS = environment.number("ANCHORHOLD_ROTATION_NOTICE_DAYS", 14, least=0, most=180)
DESTROY_AFTER_DAYS = environment.number("ANCHORHOLD_DESTROY_AFTER_DAYS", 30, least=0, most=3650)
DESTROY_STOLEN_AFTER_DAYS = environment.number("ANCHORHOLD_DESTROY_STOLEN_AFTER_DAYS", 7, least=0, most=3650)
EMERGENCY_TARGET_HOURS = environment.number("ANCHORHOLD_EMERGENCY_TARGET_HOURS", 72, least=0, most=10_000)

ANNOUNCE_TO = environment.addresses("ANCHORHOLD_ANNOUNCE_TO")
ALERT_TO = environment.addresses("ANCHORHOLD_ALERT_TO")
SECURITY_CONTACT = next(iter(environment.addresses("ANCHORHOLD_SECURITY_CONTACT")), None)
DEFAULT_FROM_EMAIL = next(iter(environment.addresses("ANCHORHOLD_EMAIL_FROM")), "anchorhold@localhost")
EMAIL_TIMEOUT = 10
_mail_server = environment.text("ANCHORHOLD_EMAIL_URL") or "smtp://localhost:25"
if not re.fullmatch(r"smtp(\+tls|\+ssl)?://([^@/]*@)?[\w.-]+:\d{1,5}/?", _mail_server):
    raise environment.BadSetting("ANCHORHOLD_EMAIL_URL must look like smtp+tls://user:password@host:587.")
vars().update(environ.Env.email_url_config(_mail_server))


def _database() -> dict[str, Any]:
    url = environment.service_url("ANCHORHOLD_DATABASE_URL", "postgres", "postgresql", "sqlite")
    sqlite = {"ENGINE": "django.db.backends.sqlite3", "NAME": str(HOME / "archive.sqlite3")}
    database: dict[str, Any] = environ.Env.db_url_config(url) if url else sqlite
    if database["ENGINE"] == sqlite["ENGINE"]:
        # FULL makes a commit survive a power cut. Without recursive triggers, REPLACE would skip them.
        pragmas = "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA recursive_triggers=ON"
        pragmas += "; PRAGMA secure_delete=ON"  # a destroyed key must not linger in a free page
        pragmas += "; PRAGMA cache_size=-49152"  # room for a batch
        # Batches rewrite the same index pages, so a long log (250 MB) saves copying most of them back.
        pragmas += "; PRAGMA wal_autocheckpoint=64000"
        database["OPTIONS"] = {"transaction_mode": "IMMEDIATE", "timeout": 60, "init_command": pragmas}
    elif not database.get("NAME"):
        raise environment.BadSetting("ANCHORHOLD_DATABASE_URL must end with the database's name.")
    else:
        database["OPTIONS"] = {"connect_timeout": 10, **database.get("OPTIONS", {})}
    return database | {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}


DATABASES = {"default": _database()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

try:
    SECRET_KEY = DJANGO_SECRET_FILE.read_text().strip()
except OSError:
    SECRET_KEY = secrets.token_hex(32)  # before `init`, when nothing is served

_url = urlsplit(ARCHIVE_URL or "http://localhost")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", _url.hostname or ""]
CSRF_TRUSTED_ORIGINS = [f"{_url.scheme}://{_url.netloc}"]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _url.scheme == "https"
SESSION_COOKIE_AGE = 12 * 60 * 60
CSRF_COOKIE_HTTPONLY = True
CSRF_FAILURE_VIEW = "anchorhold.web.errors.stale_form"

LISTEN = environment.text("ANCHORHOLD_LISTEN") or f"127.0.0.1:{environment.DEFAULT_PORT}"
WEB_PROCESSES = environment.whole_number("ANCHORHOLD_WEB_PROCESSES", 2, least=1, most=256)
PROXIES = environment.whole_number("ANCHORHOLD_PROXIES", 0, least=0, most=10)
if PROXIES and _url.scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SECURE_HSTS_SECONDS = 365 * 24 * 60 * 60
    SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        **{name: ["'none'"] for name in ("default-src", "base-uri", "frame-ancestors")},
        **{name: ["'self'"] for name in ("script-src", "style-src", "connect-src", "form-action")},
        "img-src": ["'self'", "data:"],
    }
}
TOKEN_RATE_LIMIT = environment.whole_number("ANCHORHOLD_TOKEN_RATE_LIMIT", 30_000, least=1, most=10**9)
PUBLIC_RATE_LIMIT = environment.whole_number("ANCHORHOLD_PUBLIC_RATE_LIMIT", 300, least=1, most=10**9)

AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
REQUIRE_TOTP = environment.choice("ANCHORHOLD_REQUIRE_TOTP", "no", "yes") == "yes"
OTP_TOTP_ISSUER = "Anchorhold"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]  # by name alone, a stranger could lock anyone out
AXES_USERNAME_CALLABLE = "anchorhold.web.sign_in.attempted_name"
AXES_LOCKOUT_CALLABLE = "anchorhold.web.sign_in.locked_out"
AXES_RESET_ON_SUCCESS = AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = AXES_VERBOSE = False

INSTALLED_APPS = [
    "anchorhold",
    "archive",
    "anchoring",
    "keys",
    "groundwork",
    "anchorhold.web.admin_config.ArchiveAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "django_otp",
    "django_otp.plugins.otp_totp",
]
# Not among the apps, where importing it would add a fifth of a second to every command.
_NINJA = Path(str(distribution("django-ninja").locate_file("ninja")))
MIDDLEWARE = [
    "anchorhold.web.middleware.client_address",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "archive.api.middleware.json_errors",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "anchorhold.web.middleware.limit_strangers",
    "anchorhold.web.time_zones.own_time_zone",
    "anchorhold.web.page_text.safe_text",
    "archive.admin.uploads.UploadMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "anchorhold.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "DIRS": [_NINJA / "templates"],
        "OPTIONS": {
            "builtins": ["archive.templatetags.builtins"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
DATA_UPLOAD_MAX_MEMORY_SIZE = 8 * 2**20  # a confirmation carries a key document along as text
LOGIN_REDIRECT_URL = "admin:index"


def attachment_storage() -> dict[str, Any]:
    bucket = environment.text("ANCHORHOLD_S3_BUCKET")
    if bucket is None:
        return {
            "BACKEND": "django.core.files.storage.FileSystemStorage",
            "OPTIONS": {"location": HOME / "attachments"},
        }
    if find_spec("storages") is None:
        raise environment.BadSetting("ANCHORHOLD_S3_BUCKET needs the 's3' extra installed.")
    # Beyond this size a download, which is still encrypted, waits on disk and not in memory.
    return {
        "BACKEND": "storages.backends.s3.S3Storage",
        "OPTIONS": {"bucket_name": bucket, "max_memory_size": 8 * 2**20},
    }


STORAGES = {
    "attachments": attachment_storage(),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

# Served straight from the installed packages, so there is no collectstatic step to forget.
STATIC_URL = "/static/"
STATICFILES_DIRS = [_NINJA / "static"]
WHITENOISE_USE_FINDERS = True

TIME_ZONE = "UTC"
LANGUAGE_CODE = "en"
FORMAT_MODULE_PATH = "anchorhold.formats"

LOG_FORMAT = environment.choice("ANCHORHOLD_LOG_FORMAT", "plain", "json")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"ours": {"()": "anchorhold.logs.Formatter", "kind": LOG_FORMAT}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "ours"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "anchoring": {"level": "INFO"},
        "axes": {"level": "ERROR"},  # the audit trail has each failed sign-in
    },
}

environment.refuse_misspelt()
