"""AWS KMS on loopback, over its real JSON protocol, with the limits that AWS documents."""

import base64
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from nacl.signing import SigningKey

from evidence.base.ed25519 import SPKI_PREFIX


class Refusal(Exception):
    pass


def _require(condition, error="ValidationException"):
    if not condition:
        raise Refusal(error)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        try:
            _require(self.headers["Authorization"].startswith("AWS4-HMAC-SHA256"), "IncompleteSignature")
            _require(not self.server.is_down, "KMSInternalException")
            status, reply = (
                200,
                self.server.act(self.headers["X-Amz-Target"].removeprefix("TrentService."), request),
            )
        except Refusal as refusal:
            status, reply = 400, {"__type": str(refusal), "message": "refused"}
        body = json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/x-amz-json-1.1")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class FakeKms(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.keys, self.aliases, self.pending_deletion = {}, {}, set()
        self.is_down = self.signs_wrongly = False
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def act(self, operation, request):
        if operation == "CreateKey":
            _require((request["KeySpec"], request["KeyUsage"]) == ("ECC_NIST_EDWARDS25519", "SIGN_VERIFY"))
            arn = f"arn:aws:kms:eu-west-1:000000000000:key/{uuid.uuid4()}"
            self.keys[arn] = SigningKey.generate()
            return {"KeyMetadata": {"KeyId": arn.rpartition("/")[2], "Arn": arn}}
        name = request["KeyId"]
        _require(operation != "ScheduleKeyDeletion" or "alias/" not in name, "InvalidArnException")
        arn = self.aliases.get(name) or next((arn for arn in self.keys if arn.endswith(f":key/{name}")), name)
        _require(arn in self.keys, "NotFoundException")
        if operation == "DescribeKey":
            return {
                "KeyMetadata": {
                    "KeyId": arn.rpartition("/")[2],
                    "Arn": arn,
                    "KeyState": "PendingDeletion" if arn in self.pending_deletion else "Enabled",
                }
            }
        _require(arn not in self.pending_deletion, "KMSInvalidStateException")
        if operation == "GetPublicKey":
            return {"PublicKey": base64.b64encode(SPKI_PREFIX + bytes(self.keys[arn].verify_key)).decode()}
        if operation == "ScheduleKeyDeletion":
            _require(7 <= request["PendingWindowInDays"] <= 30)
            self.pending_deletion.add(arn)
            return {"KeyId": arn}
        message = base64.b64decode(request["Message"])
        _require(
            (operation, request["SigningAlgorithm"], request["MessageType"])
            == ("Sign", "ED25519_SHA_512", "RAW")
        )
        _require(1 <= len(message) <= 4096)
        signature = self.keys[arn].sign(message + b"!" * self.signs_wrongly).signature
        return {"Signature": base64.b64encode(signature).decode()}
