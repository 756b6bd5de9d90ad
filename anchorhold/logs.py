"""Log lines for people or as JSON. Whatever looks like a secret is taken out of both."""

import json
import logging
import re
from datetime import UTC, datetime

_SECRETS = re.compile(r"(?<=://)[^/\s]*(?=@)|\bah_[\w-]{20,}|\bwhsec_[\w+/=]{20,}")


class Formatter(logging.Formatter):
    def __init__(self, kind: str) -> None:
        super().__init__()
        self._is_json = kind == "json"

    def format(self, record: logging.LogRecord) -> str:
        time = f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ}"
        message = _SECRETS.sub("***", super().format(record))
        if self._is_json:
            return json.dumps(
                {"time": time, "level": record.levelname, "logger": record.name, "message": message}
            )
        # Indented, so that text from outside cannot pass as a line of its own.
        return f"{time} {record.levelname} " + "\n    ".join(message.splitlines())
