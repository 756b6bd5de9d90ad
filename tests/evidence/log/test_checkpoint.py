import base64
import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from evidence.errors import ProofError
from evidence.log.checkpoint import TreeHead, check_checkpoint, sign_checkpoint
from tests.support.samples import NEW, OLD

ORIGIN = "archive.example.org"
HEAD = TreeHead(ORIGIN, 7, bytes(range(32)))
NOTE = sign_checkpoint(HEAD, NEW.public_key, NEW.sign)
ROOT = base64.b64encode(HEAD.root).decode()
KEY_ID = hashlib.sha256(f"{ORIGIN}\n\x01".encode() + NEW.public_key).digest()[:4]


def signed(body):
    return f"{body}\n— {ORIGIN} {base64.b64encode(KEY_ID + NEW.sign(body.encode())).decode()}\n".encode()


def test_the_note_is_laid_out_as_c2sp_says():
    body = f"{ORIGIN}\n7\n{ROOT}\n"
    assert signed(body) == NOTE
    signature = base64.b64decode(NOTE.split()[-1])[4:]
    Ed25519PublicKey.from_public_bytes(NEW.public_key).verify(signature, body.encode())


def test_unknown_signatures_and_extension_lines_are_ignored():
    cosigned = signed(f"{ORIGIN}\n7\n{ROOT}\nextension\n") + "— witness.example AAAAAAAAAAAA\n".encode()
    assert check_checkpoint(cosigned, ORIGIN, [OLD.public_key, NEW.public_key]) == HEAD


def test_no_changed_byte_is_accepted():
    for place in range(len(NOTE)):
        with pytest.raises(ProofError):
            check_checkpoint(
                NOTE[:place] + bytes([NOTE[place] ^ 1]) + NOTE[place + 1 :], ORIGIN, [NEW.public_key]
            )


def test_another_key_is_not_accepted():
    with pytest.raises(ProofError, match="no valid signature"):
        check_checkpoint(NOTE, ORIGIN, [OLD.public_key])


@pytest.mark.parametrize(
    "body",
    [
        *(f"{ORIGIN}\n{size}\n{ROOT}\n" for size in ("007", "1_0", "+7", "٧", "")),  # noqa: RUF001
        f"{ORIGIN}\n7\n{ROOT[:10]}!{ROOT[10:]}\n",
        f"{ORIGIN}\n7\nAAAA\n",
        f"{ORIGIN}\u20287\n{ROOT}\n",
        f"{ORIGIN}\r\n7\r\n{ROOT}\r\n",
        f"other.example.org\n7\n{ROOT}\n",
    ],
)
def test_a_signed_body_must_still_be_exactly_a_checkpoint_of_this_log(body):
    with pytest.raises(ProofError):
        check_checkpoint(signed(body), ORIGIN, [NEW.public_key])
