import json
import re
import subprocess

import pytest

from tests.support.deployment import COMPOSE, DOCKERFILE, deployed
from tests.support.processes import BIN, Installation, wait_for
from tests.support.samples import ISSUER, KEY_SET, ROOT, envelope

pytestmark = pytest.mark.slow


def test_the_compose_file_follows_the_schema_and_has_no_default_secret():
    subprocess.run(
        [BIN / "check-jsonschema", "--builtin-schema=compose-spec", ROOT / "docker-compose.yml"], check=True
    )
    services = COMPOSE["services"]
    assert [name for name in services if "healthcheck" not in services[name]] == ["migrate", "maintenance"]
    uses = re.findall(r"\$\{\w+(..)", (ROOT / "docker-compose.yml").read_text())
    assert set(uses) == {":?"}
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001"]


def test_backups_have_a_volume_that_only_a_service_which_can_restore_sees():
    services = COMPOSE["services"]
    [name] = [name for name in services if "backups:/backups" in services[name].get("volumes", ())]
    assert set(services["web"]["volumes"]) < set(services[name]["volumes"])
    assert services[name]["environment"] == services["web"]["environment"]
    assert list(services[name]["depends_on"]) == ["postgres"], "after `init` the database is not empty"
    assert re.search(r"--owner anchorhold .* /backups", DOCKERFILE)


def test_the_deployment_archives_anchors_and_tells_no_secret(tmp_path, server):
    server.keep_mining(0.2)
    with deployed(tmp_path, calendars=server.url, bitcoin_rpc=server.rpc_url, esplora=server.url) as site:
        assert (
            b"no issues (0 silenced)"
            in site.call("manage", "check", "--deploy", "--fail-level=WARNING").stdout
        )
        (tmp_path / "keys.json").write_bytes(KEY_SET)
        site.call("keys", "import", "keys.json", "--issuer", ISSUER)
        token = site.token("all", "ingest", "read", "export", "metrics")
        with site.client(token) as api:
            site.redis.crash()
            site.postgres.crash()
            assert (
                api.get("/readyz").status_code,
                api.post("/api/v1/receipts", content=envelope()).status_code,
            ) == (503, 503)
            error_page = api.get("/admin/login/").text + api.get("/keys/").text
            site.postgres.start()
            stored = api.post("/api/v1/receipts", content=envelope())
            assert (stored.status_code, stored.json()["verdict"]) == (201, "authentic")
            site.redis.start()
            report = f"/api/v1/receipts/{stored.json()['id']}/report"
            wait_for(lambda: api.get(report).json()["anchor"]["status"] == "confirmed")
            number = api.post("/api/v1/bundles", json={}).json()["number"]
            bundle = wait_for(
                lambda: (got := api.get(f"/api/v1/bundles/{number}/file")).is_success and got.content
            )
            metrics = api.get("/metrics").text
            assert "anchorhold_calendar_up{" in metrics

            login = api.get("/admin/login/")
            assert "Secure" in login.headers["Set-Cookie"]
            assert login.headers["Strict-Transport-Security"].startswith("max-age=31536000")
            assert api.get("/keys/", headers={"X-Forwarded-Proto": "http"}).status_code == 301
        assert all(map(site.is_healthy, ("web", "worker1", "worker2", "beat1")))
        assert not site.is_healthy("worker3")

        logged = [
            line for name in site.processes for line in (tmp_path / f"{name}.log").read_text().splitlines()
        ]
        assert {json.loads(line)["level"] for line in logged} >= {"ERROR"}
        secrets = [path.read_text().strip() for path in (site.home / "secrets").iterdir()]
        told = site.logs + error_page + metrics + bundle.decode("latin-1")
        passwords = (token, site.postgres.password, site.redis.password, "practice:practice")
        assert [secret for secret in (*secrets, *passwords) if secret in told] == []


def test_no_request_that_the_openapi_spec_suggests_breaks_the_server(tmp_path):
    with deployed(tmp_path, ["web"], public_rate_limit=10**6) as site:
        token = site.token("all", "ingest", "seal", "read", "export", "files", "keys")
        with site.client(token) as api:
            known = api.post("/api/v1/receipts", content=envelope()).json()["id"]
        # So that the routes of one receipt are tried beyond their 404.
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\nreceipt_id = "{known}"\n')
        headers = (f"Authorization: Bearer {token}", "X-Forwarded-Proto: https")
        command = (
            *(BIN / "schemathesis", "run", f"http://127.0.0.1:{site.port}/api/v1/openapi.json"),
            *(f"--header={header}" for header in headers),
            "--checks=not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance",
            *(
                "--phases=coverage,fuzzing",
                "--max-examples=25",
                "--seed=1",
                "--request-timeout=20",
                "--generation-database=none",
            ),
        )
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-9000:]
        assert "Traceback" not in site.logs


@pytest.mark.parametrize(
    "setting",
    [
        {"broker_url": "redis://:hunter2@host:port"},
        {"broker_url": "rediss://:hunter2@127.0.0.1?ssl_cert_reqs=requird"},
        {"broker_url": "rediss://:hunter2@127.0.0.1?ssl_ca_certs=/no/such.pem"},
        {"database_url": "postgres://user:hunter2@127.0.0.1"},
        {"database_url": "mysql://user:hunter2@127.0.0.1/db"},
        {"proxies": "1.5"},
        {"require_totp": "maybe"},
        {"require_topt": "yes"},
        {"listen": "everywhere"},
    ],
    ids=str,
)
def test_a_wrong_setting_stops_start_up_and_is_named(tmp_path, setting):
    said = Installation(tmp_path, **setting).call("serve", "web", status=2).stderr.decode()
    assert said.startswith(f"ANCHORHOLD_{next(iter(setting)).upper()} ")
    assert "hunter2" not in said
