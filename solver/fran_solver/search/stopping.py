"""The time limit, and the caller's wish to stop. Work is counted in steps, so neither steers a search: they end one."""

import time
from collections.abc import Callable
from typing import Literal

from fran_solver.compiled.kernels import loading

# Finishing may run this far past the limit, so that a small network has all of its time.
_SPARE_PART, _SPARE_S = 0.03, 0.01
_UNHURRIED_S = 0.03  # A solve hurries only if finishing takes longer than this.
_LEAST_STEP_S = 1e-3  # Shorter steps are timed together, because the thread's clock is slow to read.
# The multiplications of lanes in about a millisecond. A kernel is given about so much work between two looks.
WORK_BETWEEN_LOOKS = 500_000


def solving_time() -> float:
    """A clock that stands still while this thread loads or compiles a kernel."""
    return time.perf_counter() - loading.seconds


def solving_processor_time() -> float:
    return time.thread_time() - loading.processor_seconds


class Stopper:
    def __init__(
        self,
        limit_s: float,
        finishing_steps: int = 0,
        should_stop: Callable[[], bool] | None = None,
        ask_every_s: float = 0,
        wall_time: Callable[[], float] = solving_time,
        processor_time: Callable[[], float] = solving_processor_time,
    ) -> None:
        """After an interruption, an algorithm still needs `finishing_steps` times its longest step to return a
        decision.

        On a large network it is therefore stopped that much before the limit. A step is timed by the processor time of
        this thread, since a pause in which the thread didn't run says nothing of its steps.
        """
        self.interruption: Literal["time_limit", "cancelled"] | None = None
        # How many times as long as setting up it takes to finish. Setting up lasts until the first `allows_more`.
        self.finishing_set_ups = 1.0
        self._limit_s, self._finishing_steps = limit_s, finishing_steps
        self._should_stop, self._ask_every_s = should_stop, ask_every_s
        self._wall_time, self._processor_time = wall_time, processor_time
        self._start_s, self._step_start_processor_s = wall_time(), processor_time()
        self._step_start_s = self._asked_s = self._finishing_s = self._set_up_s = 0.0
        self._is_set_up, self._last_s = False, limit_s

    def elapsed_s(self) -> float:
        return self._wall_time() - self._start_s

    def allows_more(self) -> bool:
        """Ask only when there is work left to do: a refusal is remembered as the reason for stopping."""
        if self.interruption:
            return False
        now_s = self._wall_time() - self._start_s
        if now_s - self._step_start_s >= _LEAST_STEP_S and self._finishing_steps:
            self._time_step(now_s)
        self._is_set_up = True
        if now_s >= self._last_s:
            self.interruption = "time_limit"
        elif self._should_stop and now_s >= self._asked_s + self._ask_every_s:
            self._asked_s, self.interruption = now_s, "cancelled" if self._should_stop() else None
        return not self.interruption

    @property
    def is_hurried(self) -> bool:
        """Whether the solve is interrupted, and even a few more evaluations would make it late."""
        return bool(self.interruption) and self._finishing_s > _UNHURRIED_S

    def has_time_for(self, set_ups: float) -> bool:
        """Whether an interrupted solve can still afford work of so many set-ups. A small network always can."""
        return not self.is_hurried or self.elapsed_s() < self._last_start_s(set_ups * self._set_up_s)

    def _time_step(self, now_s: float) -> None:
        """Finishing takes a few set-ups or a few steps, whichever is longer."""
        processor_s = self._processor_time()
        step_s, self._step_start_processor_s = processor_s - self._step_start_processor_s, processor_s
        if not self._is_set_up:
            self._set_up_s = step_s
        needed_s = step_s * (self._finishing_steps if self._is_set_up else self.finishing_set_ups)
        self._step_start_s, self._finishing_s = now_s, max(self._finishing_s, needed_s)
        self._last_s = self._last_start_s(self._finishing_s)

    def _last_start_s(self, work_s: float) -> float:
        return self._limit_s - max(work_s - _SPARE_PART * self._limit_s - _SPARE_S, 0)
