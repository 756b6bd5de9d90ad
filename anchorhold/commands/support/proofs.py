"""Checking the proofs that a user brings, by the options that say whom they trust."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from anchorhold.commands.support.inputs import display_name, read_limited
from anchorhold.commands.support.options import read_headers, read_roots
from evidence.base.limits import MAX_PROOF_BYTES
from evidence.reading.proof_files import ProofFile
from evidence.timestamps.proven_time import Digests
from evidence.timestamps.rfc3161.result import NO_ROOTS

if TYPE_CHECKING:
    from evidence.proof_check import CheckedProofs

_GIVE_ROOTS = "Give --roots, with the root certificates of the authorities that you trust."


def read_proofs(paths: Iterable[str]) -> list[ProofFile]:
    return [ProofFile(read_limited(path, MAX_PROOF_BYTES), display_name(path)) for path in paths]


class ProofChecker:
    def __init__(self, options: Namespace) -> None:
        self.headers, self._roots = read_headers(options.headers), read_roots(options.roots)
        self._network = options.network

    def check(self, proofs: Sequence[ProofFile], digests: Digests) -> "CheckedProofs":
        # A quarter of the start-up time, and often not needed.
        from evidence.proof_check import check_given_proofs

        checked = check_given_proofs(proofs, digests, self.headers, self._roots, self._network)
        if NO_ROOTS not in checked.timestamp.message:
            return checked
        advised = replace(checked.timestamp, message=f"{checked.timestamp.message} {_GIVE_ROOTS}")
        return replace(checked, timestamp=advised)
