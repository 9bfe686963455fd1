"""The time limit and the caller's wish to stop. Work is counted in steps, so neither steers a search: they end one."""

from collections.abc import Callable
from time import perf_counter
from typing import Literal

from fran_solver.progress import ProgressLog

# After a cut, the choice is still evaluated a few times, each about as slow as a step.
_STEPS_TO_FINISH = 4
# Finishing may run this far past the limit, so a small network has all of its time.
_SPARE_PART, _SPARE_S = 0.03, 0.03


class Clock:
    def __init__(
        self, limit_s: float, should_stop: Callable[[], bool] | None = None, ends_slowly: bool = False
    ) -> None:
        """`ends_slowly` is for an algorithm that has much to do after a cut."""
        self._ends_slowly = ends_slowly
        self._start, self._limit_s, self._should_stop = perf_counter(), limit_s, should_stop
        self._last_look_s: float | None = None
        self._finishing_s = 0.0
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
        now = self.elapsed_s()
        if self._ends_slowly:
            guess = now if self._last_look_s is None else _STEPS_TO_FINISH * (now - self._last_look_s)
            self._last_look_s, self._finishing_s = now, max(self._finishing_s, guess)
        return now + max(self._finishing_s - _SPARE_PART * self._limit_s - _SPARE_S, 0) >= self._limit_s
