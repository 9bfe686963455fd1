"""Logs: a JSON object on each line of standard error, with no secret in it."""

import logging
import re
import time
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from pythonjsonlogger.json import JsonFormatter

_FREE_TEXT = ("message", "exc_info", "stack_info")
# Never changed in place, since any thread may be logging.
_secrets: frozenset[str] = frozenset()


class _Formatter(JsonFormatter):
    def __init__(self, role: str) -> None:
        renamed = {"levelname": "level", "name": "logger", "process": "pid"}
        super().__init__([*renamed, "message"], rename_fields=renamed, static_fields={"role": role}, timestamp="time")

    def process_log_record(self, log_data: dict[str, Any]) -> dict[str, Any]:
        """Our own messages hold no secret, but a library's might."""
        log_data.pop("data", None)  # Celery's copy of what its message says
        for name in _FREE_TEXT:
            if name in log_data:
                log_data[name] = _any_of(_secrets).sub("***", str(log_data[name]))
        return log_data


class Trouble:
    """Something that lasts. Each of its causes is logged once, and so is its end."""

    def __init__(self, log: logging.Logger, at_end: str, quiet_s: float = 0) -> None:
        """One that comes and goes has ended only when it has not been reported for `quiet_s`."""
        self._log, self._at_end, self._quiet_s = log, at_end, quiet_s
        self._causes: set[str] = set()
        self._reported_at = 0.0

    def __bool__(self) -> bool:
        return bool(self._causes)

    def report(self, cause: str) -> None:
        self._reported_at = time.monotonic()
        if cause not in self._causes:
            self._causes.add(cause)
            self._log.warning(cause)

    def clear(self) -> None:
        if self._causes and time.monotonic() - self._reported_at >= self._quiet_s:
            self._causes = set()
            self._log.warning(self._at_end)


def start_logging(role: str, level: str) -> None:
    """The level is that of our own lines. Libraries say nothing under a warning."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(role))
    logging.basicConfig(handlers=[handler], level=logging.ERROR if level == "error" else logging.WARNING, force=True)
    logging.getLogger("fran_service").setLevel(level.upper())
    logging.captureWarnings(True)


def hide(secrets: Iterable[str]) -> None:
    """From now on, in every line."""
    global _secrets
    _secrets = _secrets.union(filter(None, secrets))


@lru_cache(maxsize=1)
def _any_of(texts: frozenset[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(re.escape, sorted(texts, key=len, reverse=True))) or "(?!)")
