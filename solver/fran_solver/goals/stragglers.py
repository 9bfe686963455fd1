"""Which devices are stragglers, and how long each may take. Needs and deadlines are in units of the original costs."""

from typing import NamedTuple

import numpy as np

from fran_solver.bounds.relaxations import shared_flop_per_s
from fran_solver.compiled.structs import Flags, Reals
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import rounded

# One device straggles if it needs this many times what the rest do. For half of all devices it takes the second.
_GAP_FOR_ONE, _GAP_FOR_HALF = 3, 7
_FURTHER_GAP = 0.6  # Once some straggle, this part of a gap will do for others.
_LEEWAY = 0.25  # A straggler that doesn't set the objective may exceed its need by this part.


class Stragglers(NamedTuple):
    """The few devices that need far longer than the *rest*."""

    are: Flags
    floor: float  # about the least objective that the rest could have


def find_stragglers(problem: Problem, needs: Reals) -> Stragglers | None:
    """By a gap in the costs that the devices need, if there is one. The more the stragglers, the wider it must be."""
    order, half = (-needs).argsort(kind="stable"), problem.size // 2
    ranked = needs[order].tolist()
    if not half or ranked[0] < _GAP_FOR_ONE * ranked[half]:
        return None
    rest = problem.devices.take(order[::-1])
    speeds = shared_flop_per_s(problem) + rest["local_flop_per_s"].cumsum()
    floors = np.maximum(
        ranked, ((rest["weight"] * rest["flop"]).cumsum() / speeds)[::-1]
    ).tolist()  # from each place on
    count = 0
    for end in range(1, half + 1):
        gap = _GAP_FOR_ONE + (_GAP_FOR_HALF - _GAP_FOR_ONE) * (end - count - 1) / half
        count = end if ranked[count] >= gap * (_FURTHER_GAP if count else 1) * floors[end] else count
    return Stragglers(needs > floors[count], rounded(floors[count])) if count else None


class StragglerDeadlines(NamedTuple):
    """Each straggler gets a deadline, and the rest are solved for the least *level* that they can reach. That needs no
    search of its own: a straggler gets a cost that comes to the level just at its deadline."""

    stragglers: Stragglers
    needs: Reals  # the least that each straggler is expected to take
    cap: float  # which none may exceed

    def spare(self, k: int) -> float:
        """About how much more than its need a straggler may take."""
        return float(min(self.cap - self.needs[k], _LEEWAY * self.needs[k]))

    def imposed_on(self, problem: Problem, level: float, firmness: float = 1) -> Problem:
        """The problem in which a straggler's cost is the level at its deadline, and 0 at about its need. With a great
        firmness, a deadline at the cap hardly moves if the rest come out over or under the level."""
        weights, offsets = problem.devices["weight"].copy(), np.zeros(problem.size)
        for k in self.stragglers.are.nonzero()[0].tolist():
            need = self.needs[k]
            deadline = min(level + (1 + _LEEWAY) * (need - self.stragglers.floor), self.cap)
            slope = (
                firmness * level / (self.cap - need) if deadline == self.cap else level / max(deadline - need, level)
            )
            weights[k], offsets[k] = slope * weights[k], level - slope * deadline
        return problem.with_columns(weight=weights, offset=offsets)
