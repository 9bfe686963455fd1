"""The best objective so far, from all the searches that make up one solve."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


class ProgressLog:
    def __init__(self) -> None:
        self.listener: Callable[[int, float], object] | None = None
        self._count, self._best, self._floor = 0, math.inf, 0.0

    def note(self, objective: float) -> None:
        """Tell the listener, if this is the best yet."""
        if self.listener and (objective := max(objective, self._floor)) < self._best:
            self.listener(self._count, objective)
            self._count, self._best = self._count + 1, objective

    @contextmanager
    def at_least(self, floor: float) -> Iterator[None]:
        """For a search that leaves out devices, the slowest of which takes this long."""
        earlier, self._floor = self._floor, max(self._floor, floor)
        try:
            yield
        finally:
            self._floor = earlier

    def muted(self) -> AbstractContextManager[None]:
        """For a search whose objective isn't the caller's."""
        return self.at_least(math.inf)
