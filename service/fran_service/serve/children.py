"""Child processes that end with their supervisor: on Linux, even when it is killed."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest

from fran_service.logs import Trouble

_PR_SET_PDEATHSIG = 1
_GRACE_S = 4
_POLL_S = 0.02
# A child that keeps dying is started at most this often.
_RESTART_INTERVAL_S = 2

_log = logging.getLogger(__name__)


class Child:
    """A process with a group of its own, so that Ctrl-C reaches the supervisor alone, which stops things in order."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        *,
        environment: Mapping[str, str] | None = None,
        keep_open: Sequence[int] = (),
        stop_signals: Sequence[signal.Signals] = (signal.SIGTERM,),
        prepare: Callable[[], str | None] = lambda: None,
    ) -> None:
        """`prepare` runs before each later start, and returns what that has to wait for, if anything."""
        self.name, self.stop_signals, self._prepare = name, stop_signals, prepare
        self._command, self._environment, self._keep_open = command, {**os.environ, **(environment or {})}, keep_open
        self._started_at, self._cannot_start = time.monotonic(), Trouble(_log, f"{name} has been started again")
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def exit_status(self) -> int | None:
        return self._process.poll()

    def describe_end(self) -> str:
        return f"{self.name} ended with status {self.exit_status()}"

    def keep_alive(self) -> None:
        if self.exit_status() is None or time.monotonic() - self._started_at < _RESTART_INTERVAL_S:
            return
        if not self._cannot_start:
            _log.error("%s. Starting it again.", self.describe_end())
            self.kill_group()
        self._started_at = time.monotonic()
        try:
            if not (obstacle := self._prepare()):
                self._start()
        except OSError as error:
            obstacle = f"{self.name} can't be started: {error.strerror}"
        if obstacle:
            self._cannot_start.report(obstacle)
        else:
            self._cannot_start.clear()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,  # logs go to standard error; this has advice that holds only for a lone role
            env=self._environment,
            pass_fds=self._keep_open,
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )

    def kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()


def stop_together(children: Sequence[Child]) -> None:
    """Send each its stop signals in turn, with time to obey. Then kill whatever is left of their groups."""
    for numbers in zip_longest(*(child.stop_signals for child in children)):
        deadline = time.monotonic() + _GRACE_S
        for child, number in zip(children, numbers, strict=True):
            if number and child.exit_status() is None:
                os.kill(child.pid, number)
        while time.monotonic() < deadline and any(child.exit_status() is None for child in children):
            time.sleep(_POLL_S)
    for child in children:
        child.kill_group()


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
