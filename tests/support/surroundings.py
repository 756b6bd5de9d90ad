import email
import email.policy
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from aiosmtpd.controller import Controller

from evidence.base.times import to_ms
from tests.support.faulty_server import free_port


class MovedClock:
    offset_ms = 0

    def now(self):
        return datetime.now(UTC) + timedelta(milliseconds=self.offset_ms)

    def go_to(self, time_ms):
        self.offset_ms = time_ms - to_ms(datetime.now(UTC))


@contextmanager
def smtp_server():
    messages = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            messages.append((envelope.rcpt_tos, message["Subject"], message.get_content()))
            return "250 OK"

    controller = Controller(Handler(), hostname="127.0.0.1", port=free_port(), server_hostname="localhost")
    controller.start()
    try:
        yield controller.port, messages
    finally:
        controller.stop()
