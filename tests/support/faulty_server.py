"""The practice server, able to misbehave."""

import socket
import time
from base64 import b64decode
from contextlib import suppress

from opentimestamps.core.notary import BitcoinBlockHeaderAttestation
from opentimestamps.core.op import OpSHA256
from opentimestamps.core.timestamp import Timestamp

from anchorhold.practice.server import Handler, PracticeServer
from evidence.timestamps import ots

HANG, DRIP, REDIRECT = "hang", "drip", "redirect"


class FaultyHandler(Handler):
    def reply(self, answer):
        given = b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        self.server.passwords_seen.add(given)
        if self.server.password not in (None, given):
            answer = 401, b""
        with suppress(OSError):  # the client gave up, as it should
            if answer == HANG:
                time.sleep(3)
            elif answer == DRIP:
                for byte in b"HTTP/1.0 200 OK\r\nX-Slow: " + b"z" * 40:
                    self.wfile.write(bytes([byte]))
                    time.sleep(0.05)
            elif answer == REDIRECT:
                self.send_response(307)
                self.send_header("Location", f"{self.server.url}/elsewhere")
                self.end_headers()
            else:
                super().reply(answer)


class FaultyServer(PracticeServer):
    """`faults` maps the start of a path to an answer, or to a function of (path, body, honest answer)."""

    handler = FaultyHandler

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.faults = {}
        self.requests = []
        self.password, self.passwords_seen = None, set()

    def answer(self, method, path, body):
        self.requests.append(path)
        honest = super().answer(method, path, body)
        fault = next((fault for start, fault in list(self.faults.items()) if path.startswith(start)), None)
        return fault(path, body, honest) if callable(fault) else fault or honest

    def count(self, start):
        return sum(path.startswith(start) for path in self.requests)


def false_attestation(height):
    def answer(path, body, honest):
        stamp = Timestamp(bytes.fromhex(path.rpartition("/")[2]))
        stamp.ops.add(OpSHA256()).ops.add(OpSHA256()).attestations.add(BitcoinBlockHeaderAttestation(height))
        return 200, ots.serialize(stamp)

    return answer


_ports_given = set()


def free_port():
    """Never the same one twice, which the system may give once it is closed."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def dead_url():
    return f"http://127.0.0.1:{free_port()}"
