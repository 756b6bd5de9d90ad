"""`--esplora`: the only path of the offline commands that uses the network."""

import json
import time
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from anchorhold.commands.support.options import check_is_new, read_headers
from anchorhold.commands.support.terminal import Progress, say
from anchoring.blocks.header_sources import Esplora, read_header
from evidence.errors import AnchorholdError
from evidence.timestamps.headers import Header
from groundwork.atomic_files import whole_file
from groundwork.http import RemoteError, Reply, is_loopback

# Public explorers allow about five requests a second.
_PAUSE_SECONDS = 0.25
_RETRY_SECONDS = (1, 2, 4, 8, 16, 32)
_BUSY = (429, 502, 503, 504)


class _PatientEsplora(Esplora):
    def _reply(self, path: str) -> Reply:
        if not is_loopback(self.url):
            time.sleep(_PAUSE_SECONDS)
        for seconds in _RETRY_SECONDS:
            if (reply := super()._reply(path)).status not in _BUSY:
                return reply
            say(f"The explorer is busy (HTTP status {reply.status}). Asking again in {seconds} s.")
            time.sleep(seconds)
        return super()._reply(path)


def headers_from_explorer(options: Namespace, wanted: Mapping[int, Header | None]) -> dict[int, Header]:
    """`wanted` has each height, with the header that is claimed for it, if any."""
    file: Path | None = options.save_headers
    headers = _saved_earlier(file) if file else {}
    missing = sorted(wanted.keys() - headers.keys())
    explorer, progress = _PatientEsplora(options.esplora), Progress("block headers", len(missing))
    try:
        for height in missing:
            headers[height] = read_header(explorer, height, options.network, wanted[height])
            progress.advance()
    except RemoteError as error:
        advice = (
            f"The headers so far are in {file}, and the same command goes on from there."
            if file
            else "With --save-headers FILE, a later try goes on where this one stops."
        )
        raise AnchorholdError(
            f"Block {height} could not be checked with the explorer. {error} {advice}"
        ) from None
    finally:
        if file:
            _save(headers, file)
    return {height: headers[height] for height in wanted}


def _saved_earlier(file: Path) -> dict[int, Header]:
    if not file.exists():
        check_is_new(file)
        return {}
    headers = read_headers(str(file))
    say(f"Block headers that are taken from {file}, and not asked for again: {len(headers):,}.")
    return headers


def _save(headers: Mapping[int, Header], file: Path) -> None:
    listed = {str(height): header.raw.hex() for height, header in sorted(headers.items())}
    with whole_file(file) as stream:
        stream.write(json.dumps(listed, indent=1).encode() + b"\n")
