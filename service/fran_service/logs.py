"""Logs: a JSON object on each line of standard error, with no secret in it."""

import logging
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote, urlsplit

from pythonjsonlogger.json import JsonFormatter

_FREE_TEXT = ("message", "exc_info", "stack_info")


class _Formatter(JsonFormatter):
    def __init__(self, role: str, secrets: Iterable[str]) -> None:
        renamed = {"levelname": "level", "name": "logger", "process": "pid"}
        super().__init__([*renamed, "message"], rename_fields=renamed, static_fields={"role": role}, timestamp="time")
        longest_first = sorted(filter(None, secrets), key=len, reverse=True)
        self._secret = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")

    def process_log_record(self, log_data: dict[str, Any]) -> dict[str, Any]:
        """Our own messages hold no secret, but a library's might."""
        log_data.pop("data", None)  # Celery's copy of what its message says
        for name in _FREE_TEXT:
            if name in log_data:
                log_data[name] = self._secret.sub("***", str(log_data[name]))
        return log_data


def start_logging(role: str, level: str, redis_url: str | None, keys: Iterable[str] = ()) -> None:
    """The level is that of our own lines. Libraries say nothing under a warning."""
    password, handler = urlsplit(redis_url or "").password or "", logging.StreamHandler()
    handler.setFormatter(_Formatter(role, [*keys, password, unquote(password)]))
    logging.basicConfig(handlers=[handler], level=logging.ERROR if level == "error" else logging.WARNING, force=True)
    logging.getLogger("fran_service").setLevel(level.upper())
    logging.captureWarnings(True)
