"""The time limit and the caller's wish to stop. Work is counted in steps, so neither steers a search: they end one."""

from collections.abc import Callable
from time import perf_counter, thread_time
from typing import Literal

from fran_solver.progress import ProgressLog

# Finishing may run this far past the limit, so a small network has all of its time.
_SPARE_PART, _SPARE_S = 0.03, 0.03


class Clock:
    def __init__(self, limit_s: float, should_stop: Callable[[], bool] | None = None, steps_to_finish: int = 0) -> None:
        """`steps_to_finish` is how much an algorithm still has to do after a cut, measured in its slowest step."""
        self._start, self._limit_s, self._should_stop = perf_counter(), limit_s, should_stop
        self._steps_to_finish, self._finishing_s = steps_to_finish, 0.0
        self._last_look, self._is_set_up = thread_time(), False
        self.cut_by: Literal["time_limit", "cancelled"] | None = None
        self.progress = ProgressLog()

    def elapsed_s(self) -> float:
        return perf_counter() - self._start

    def allows_more(self) -> bool:
        """Ask only when there is work left to do: a refusal is remembered as the reason for stopping."""
        if self.cut_by is None and self._is_time_up():
            self.cut_by = "time_limit"
        if self.cut_by is None and self._should_stop and self._should_stop():
            self.cut_by = "cancelled"
        return self.cut_by is None

    @property
    def is_hurried(self) -> bool:
        """Whether the solve is cut, and even a few more evaluations would make it late."""
        return self.cut_by is not None and self._finishing_s > _SPARE_S

    def _is_time_up(self) -> bool:
        """On a large network that is before the limit. Finishing takes about as long as setting up, or a few steps."""
        if self._steps_to_finish:
            now = thread_time()  # A pause in which this thread didn't run says nothing of its steps.
            guess = (now - self._last_look) * (self._steps_to_finish if self._is_set_up else 1)
            self._last_look, self._is_set_up, self._finishing_s = now, True, max(self._finishing_s, guess)
        early_s = max(self._finishing_s - _SPARE_PART * self._limit_s - _SPARE_S, 0)
        return self.elapsed_s() + early_s >= self._limit_s
