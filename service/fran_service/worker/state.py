"""What a solving process is doing, in memory that it shares with its worker's main process."""

import ctypes
import math
import struct
from multiprocessing.sharedctypes import RawArray, RawValue

from fran_service.store.worker import Attempt

# A job's id, the attempt's number, and its deadline.
_ATTEMPT = struct.Struct("64pqd")


class ProcessState:
    """Only the solving process writes to it. It needs no lock, which a process could die holding.

    A reading that falls inside a write may name an attempt that doesn't exist, which Redis answers as gone.
    """

    def __init__(self) -> None:
        self._attempt, self._is_ready = RawArray(ctypes.c_char, _ATTEMPT.size), RawValue(ctypes.c_bool)
        self._heartbeats = RawValue(ctypes.c_uint32)
        self.set_attempt(None)

    @property
    def heartbeats(self) -> int:
        """A count that rises several times a second, unless the process is frozen or its interpreter is held."""
        return int(self._heartbeats.value)

    def beat(self) -> None:
        self._heartbeats.value += 1

    @property
    def is_ready(self) -> bool:
        """Whether it is taking jobs."""
        return bool(self._is_ready.value)

    def set_ready(self, is_ready: bool) -> None:
        self._is_ready.value = is_ready

    def attempt(self) -> tuple[Attempt | None, float]:
        """The one that it runs, and the time.monotonic() after which it counts as hung."""
        job_id, number, deadline = _ATTEMPT.unpack(self._attempt.raw)
        return Attempt(job_id.decode(), number) if number else None, deadline

    def set_attempt(self, attempt: Attempt | None, deadline: float = math.inf) -> None:
        job_id, number = attempt or ("", 0)
        self._attempt.raw = _ATTEMPT.pack(job_id.encode(), number, deadline)
