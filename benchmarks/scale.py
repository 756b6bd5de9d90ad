"""How pages and whole-archive commands grow with the archive. On SQLite."""

import shutil
from functools import partial
from pathlib import Path

import httpx

from benchmarks.measuring import median_seconds, row, settle_disk, timed
from benchmarks.workload import Archive, receipt, write_receipts
from evidence.base.encoding import sha256
from evidence.base.times import iso_time
from tests.support.faulty_server import FaultyServer
from tests.support.samples import ISSUER, ROTATION

_VERIFIED_BUNDLE = 100_000


def measure(folder: Path, server: FaultyServer, count: int) -> None:
    site = Archive(folder / str(count), server)
    receipts = write_receipts(site.folder / "receipts.jsonl", count)
    row(f"At {count:,}", "Microseconds a receipt", "Peak MB")

    def report(*arguments: str | Path) -> None:
        settle_disk()
        run = timed(site, *arguments, with_memory=True)
        row(arguments[0], f"{run.seconds / count * 1e6:,.0f}", f"{run.megabytes:,.0f}")

    report("ingest", "--json", receipts)
    row("anchor", f"{sum(site.anchor()) / count * 1e6:,.0f}")
    stored = sum(path.stat().st_size for path in site.home.rglob("*") if path.is_file())
    row(
        "Bytes stored a receipt",
        f"{stored // count:,}",
        f"of which it is {receipts.stat().st_size // count:,}",
    )
    _pages(site, count)
    report("reverify", "--all", "--json")
    report("audit")
    report("export", "--out", "bundle.zip")
    if count <= _VERIFIED_BUNDLE:
        report("verify", "bundle.zip", "--network", "regtest", "--json")
    shutil.rmtree(site.folder)


def _pages(site: Archive, count: int) -> None:
    site.environment["DJANGO_SUPERUSER_PASSWORD"] = password = sha256(bytes(site.folder)).hex()
    site.call("manage", "createsuperuser", "--no-input", "--username=bench", "--email=")
    middle = count // 2 + 1
    digest, trace = sha256(receipt(middle)).hex(), sha256(b"t%d" % middle)[:16].hex()
    filters = {
        "issuer": ISSUER,
        "kid": "old",
        "verdict": "authentic",
        "anchor": "confirmed",
        "claimed_from": iso_time(ROTATION),
        "claimed_before": iso_time(ROTATION + 1000 * middle),
        "received_from": "2020-01-01",
        "changed_from": "2020-01-01",
    }
    lists = {
        "List": {},
        "A deep page": {"after": 200},
        **{f"Filter {name}": {name: value} for name, value in filters.items()},
        "Filter that matches nothing": {"verdict": "signature_invalid"},
        "Search by id": {"search": digest[:12]},
        "Search by trace id": {"search": trace},
        "Search by part of a subject": {"search": "tenant-42"},
    }
    with site.running("web"), httpx.Client(base_url=site.url, follow_redirects=True, timeout=600) as staff:

        def get(path: str, **query: object) -> None:
            staff.get(path, params=query).raise_for_status()

        def post(path: str, **form: str) -> None:
            staff.post(
                path, data=form | {"csrfmiddlewaretoken": staff.cookies["csrftoken"]}
            ).raise_for_status()

        get("/admin/")
        post("/admin/login/", username="bench", password=password)
        assert "sessionid" in staff.cookies
        pages = {
            "Home": partial(get, "/admin/"),
            **{name: partial(get, "/admin/receipts/", **query) for name, query in lists.items()},
            "Receipt": partial(get, f"/admin/receipts/{digest}/"),
            "Re-verify, and the page after": partial(post, f"/admin/receipts/{digest}/reverify/"),
            "Proof download": partial(get, f"/admin/receipts/{digest}/proof/"),
            "Preview of a theft": partial(
                post, "/admin/issuers/2/revoke/", kid="new", since=iso_time(ROTATION)
            ),
        }
        for name, load in pages.items():
            row(name, f"{median_seconds(load, 11) * 1000:.0f} ms")
