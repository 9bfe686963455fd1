"""Which choice spares the rest best. Whatever a search claims, only one that truly stays within the slack counts."""

from collections.abc import Iterable

import numpy as np

from fran_solver.model.arrays import Flags, Reals
from fran_solver.model.network import Choice, Network
from fran_solver.model.timing import time_choice

# The slack is spent only if the rest then take less than these parts of their former time, and of the objective.
_WORTHWHILE, _CLEARLY_AHEAD = 0.9, 0.67
_FURTHER_GAIN = 0.01
# A percent of a lesser straggler's time counts this much, where one of any other device's counts 1.
_LESSER_WEIGHT = 0.75
# Past so many times its min-max time, it counts as much as all the rest.
_TOLERABLE = 2


class Judge:
    def __init__(self, network: Network, min_max: Choice, slack: float, is_top: Flags) -> None:
        self._network, self._is_top = network, is_top
        self._before = time_choice(network, min_max).total_s
        self._cap = (1 - 1e-12) * (1 + slack) * self._before.max()
        self.best, self.times = min_max, self._before

    def consider(self, choices: Iterable[Choice], is_rest: Flags) -> None:
        enough = min(_WORTHWHILE * self._before[is_rest].max(), _CLEARLY_AHEAD * self._before.max())
        for choice in choices:
            times = time_choice(self._network, choice).total_s
            gain = self._cost(self.times, is_rest) - self._cost(times, is_rest)
            if times.max() <= self._cap and times[is_rest].max() < enough and gain > _FURTHER_GAIN:
                self.best, self.times = choice, times

    def _cost(self, times: Reals, is_rest: Flags) -> float:
        """In logarithms, so that a lesser straggler is slowed only if the rest together gain more, in percent."""
        is_lesser = ~is_rest & ~self._is_top
        slowed = np.log(times[is_lesser] / (_TOLERABLE * self._before[is_lesser]))
        lesser = _LESSER_WEIGHT * slowed.sum() / is_rest.sum() + slowed.max(initial=0)
        return float(np.log(times[is_rest].max()) + lesser)
