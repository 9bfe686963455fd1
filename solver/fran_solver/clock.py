"""The time limit. Work is counted in steps, so the clock never steers a search: it only ends one."""

from time import perf_counter


class Clock:
    def __init__(self, limit_s: float) -> None:
        self._start, self._limit_s = perf_counter(), limit_s
        self.has_cut_short = False

    def elapsed_s(self) -> float:
        return perf_counter() - self._start

    def allows_more(self) -> bool:
        """Ask only when there is work left to do: a refusal is remembered as the reason for stopping."""
        self.has_cut_short = self.elapsed_s() >= self._limit_s
        return not self.has_cut_short
