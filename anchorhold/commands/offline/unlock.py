import json
import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import platformdirs

from anchorhold.commands.support.key_cache import KEY_BYTES, KeyCache
from anchorhold.commands.support.options import add_json, add_pin
from anchorhold.commands.support.terminal import Progress, say, show, show_json
from evidence.base.encoding import from_base64url
from evidence.bundle.attachments import CarriedFile, carried_files
from evidence.bundle.files import BundleAltered, BundleRefused, open_bundle
from evidence.bundle.integrity import check_integrity
from evidence.errors import AnchorholdError
from evidence.files.encryption import AttachmentRecord, FileDamaged
from evidence.key_history.ceremony import vouched_for
from groundwork.atomic_files import whole_file
from groundwork.http import RemoteError, fetch, is_secure


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE")
    parser.add_argument("--url", help="the archive, to ask for keys that are not cached")
    parser.add_argument("--token", help="from the archive's staff; safer in ANCHORHOLD_TOKEN")
    parser.add_argument(
        "--out", type=Path, default=Path("unlocked"), metavar="FOLDER", help="default: unlocked"
    )
    cache = platformdirs.user_data_path("anchorhold-keys") / "keys.json"
    parser.add_argument("--cache", type=Path, default=cache, metavar="FILE", help="where keys are kept")
    add_pin(parser, "the fingerprint of one of the archive's keys")
    add_json(parser)


def run(options: Namespace) -> int:
    if options.url and not is_secure(options.url):
        raise AnchorholdError("Keys are fetched only over https://, or from this machine.")
    if options.bundle.is_dir() and options.out.resolve().is_relative_to(options.bundle.resolve()):
        raise AnchorholdError(
            "Choose a folder outside the bundle with --out: files inside it would count as added."
        )
    cache = KeyCache(options.cache)
    try:
        with open_bundle(options.bundle) as files:
            if files is None:
                raise AnchorholdError(f"{options.bundle} is not a bundle.")
            intact = check_integrity(files, Progress("files", len(files.names)).advance)
            if options.pin and len(vouched_for(intact.links, options.pin)) < len(intact.links):
                raise BundleAltered("It does not follow from the key that you pinned.")
            results = [_unlock(file, cache, options) for file in carried_files(files)]
    except (BundleAltered, BundleRefused) as error:
        say(f"The bundle cannot be trusted, so nothing was unlocked. {error}")
        return 1
    finally:
        cache.save()
    say(f"Unlocked and checked: {sum(results):,} of {len(results):,}. `verify` judges the receipts.")
    return int(not all(results))


def _unlock(file: CarriedFile, cache: KeyCache, options: Namespace) -> bool:
    record, error = file.record, None
    path = options.out / f"{file.receipt.id[:12]}-{_safe_name(record.name)}"
    options.out.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        for key in _keys_to_try(file, cache, options):
            try:
                with whole_file(path) as out:
                    out.writelines(file.plain(key))
            except FileDamaged as damage:
                error = str(damage)
            else:
                error = None
                break
    except RemoteError as failure:
        error = f"Its key could not be had. {failure}"
    if options.json:
        described = {"id": file.receipt.id, "document": record.document, "version": record.version}
        show_json(described | {"file": None if error else str(path), "error": error})
    else:
        show(f"{record.name}: {error}" if error else str(path))
    return error is None


def _keys_to_try(file: CarriedFile, cache: KeyCache, options: Namespace) -> Iterator[bytes | None]:
    if not file.is_encrypted:
        yield None
        return
    if cached := cache.get(file.record):
        yield cached
    if options.url or not cached:
        key = _request_key(file.record, options)
        cache.put(file.record, key)
        yield key


def _request_key(record: AttachmentRecord, options: Namespace) -> bytes:
    token = (options.token or os.environ.get("ANCHORHOLD_TOKEN", "")).strip()
    if not options.url or not re.fullmatch(r"[!-~]+", token):
        raise RemoteError("It is not cached, so give --url and the token.")
    order = json.dumps({"document": record.document, "version": record.version}).encode()
    reply = fetch(f"{options.url.rstrip('/')}/api/v1/request-key", body=order, limit=4096, token=token)
    with suppress(ValueError, LookupError, TypeError):
        answer = json.loads(reply.body)
        if reply.status != 200:
            raise RemoteError(f"The archive says: {answer['detail']}")
        if (key := from_base64url(answer["key"])) and len(key) == KEY_BYTES:
            return key
    raise RemoteError(f"The archive's answer, with HTTP status {reply.status}, holds no key.")


def _safe_name(name: str) -> str:
    safe = "".join("_" if c in '/\\:*?"<>|' or not c.isprintable() else c for c in name)
    return safe.encode()[-200:].decode(errors="ignore").rstrip(". ")
