"""A webhook's receiver on loopback."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import standardwebhooks


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append((dict(self.headers), body))
        with suppress(OSError):  # the archive has hung up
            self.server.answer(self)

    def say(self, status, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """Set `answer` to a function of the handler to have it misbehave."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/in?key=of-the-receiver"
        self.requests, self.answer = [], saying(204)
        self.closing = threading.Event()

    @property
    def ids(self):
        return [json.loads(body)["id"] for _, body in self.requests]

    def verified(self, secret):
        """What it got, as the standard's own library reads it. That raises if a signature is wrong."""
        return [standardwebhooks.Webhook(secret).verify(body, headers) for headers, body in self.requests]


def saying(status, **headers):
    return lambda handler: handler.say(status, **headers)


@contextmanager
def receiving():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.closing.set()
            receiver.shutdown()
