"""Child processes that end with their supervisor: on Linux, even when it is killed."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress

_PR_SET_PDEATHSIG = 1
_GRACE_S = 4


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
    ) -> None:
        self.name, self._stop_signals = name, stop_signals
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,  # logs go to standard error; this has advice that holds only for a lone role
            env={**os.environ, **(environment or {})},
            pass_fds=keep_open,
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )

    def exit_status(self) -> int | None:
        return self._process.poll()

    def stop(self) -> None:
        """Send each stop signal in turn, with time to obey it. Then kill whatever is left of the group."""
        for number in self._stop_signals:
            self._process.send_signal(number)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
