"""The keys of age: a recipient is the public one, and an identity the secret one. No message repeats either."""

import re
import sys
from pathlib import Path
from typing import Any

import pyrage

from evidence.base.limits import MIB
from evidence.errors import AnchorholdError
from evidence.reading.text import decode_text

Recipient = Any
Identity = Any

AGE_FILE_STARTS = (b"age-encryption.org/", b"-----BEGIN AGE ENCRYPTED FILE-----")
_SECRET_KEY = re.compile(r"AGE-SECRET-KEY-\w+", re.IGNORECASE)
_SSH_KEY = re.compile(r"-----BEGIN (OPENSSH|RSA) PRIVATE KEY-----.*?-----END \1 PRIVATE KEY-----", re.DOTALL)


def parse_recipient(text: str) -> Recipient:
    kind = pyrage.ssh if text.strip().startswith("ssh-") else pyrage.x25519
    try:
        return kind.Recipient.from_str(text.strip())
    except pyrage.RecipientError:
        raise AnchorholdError(
            "--encrypt-to takes a public key: age1…, as `age-keygen -y` prints it, or ssh-ed25519 or ssh-rsa "
            "and its key, in quotes. Nothing was written."
        ) from None


def read_identities(file: str) -> list[Identity]:
    """`-` is standard input."""
    if _SECRET_KEY.search(file):
        raise AnchorholdError("--identity takes the name of a file that holds the secret key, not the key.")
    name, data = ("Standard input", sys.stdin.buffer.read(MIB)) if file == "-" else (file, _head(Path(file)))
    if data.startswith(AGE_FILE_STARTS):
        raise AnchorholdError(
            f"{name} is itself encrypted. If it is your key, pipe `age --decrypt` of it into `--identity -`."
        )
    text = "\n".join(filter(None, map(str.strip, decode_text(data).splitlines())))
    try:
        identities = [pyrage.x25519.Identity.from_str(key) for key in _SECRET_KEY.findall(text)]
        identities += [
            pyrage.ssh.Identity.from_buffer(f"{key[0]}\n".encode()) for key in _SSH_KEY.finditer(text)
        ]
    except pyrage.IdentityError:
        raise AnchorholdError(
            f"{name} holds a key that is damaged, has a passphrase, or is of a kind that cannot be used here."
        ) from None
    if not identities:
        raise AnchorholdError(f"{name} holds no secret key: neither AGE-SECRET-KEY-1… nor a private SSH key.")
    return identities


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MIB)
