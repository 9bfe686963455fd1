"""Admission on a network of a few devices: every selection is tried that could serve more than the best so far."""

import math

import numpy as np

from fran_solver.bounds.objective import is_out_of_reach
from fran_solver.compiled.structs import Flags
from fran_solver.compute.outcome import IN_TIME
from fran_solver.goals.admitted import Admitted
from fran_solver.problem.parts import Part
from fran_solver.problem.plan import UNSERVED, Plan
from fran_solver.problem.problem import Problem
from fran_solver.search.parameters import SearchOptions

# So many of the nearest misses, whose objectives are under this, get a search with so many times the effort. A later
# pass is far cheaper on the ideal radio.
_RETRIES, _RETRIES_IF_IDEAL = ((8, 1.4, 1), (3, 1.25, 11)), ((8, 1.4, 1), (3, 1.25, 40))


class AllSelections:
    """A selection is an integer here, with a bit for each device."""

    def __init__(self, problem: Problem, bound: float, brief: SearchOptions, admitted: Admitted) -> None:
        self._problem, self._bound, self._brief, self._admitted = problem, bound, brief, admitted
        self._bits = 1 << np.arange(problem.size)
        self._values = ((np.arange(1 << problem.size)[:, None] & self._bits > 0) @ problem.devices["value"]).tolist()
        self._objectives: dict[int, float] = {}  # the least found, or infinity where the bound rules it out

    def run(self, order: list[int], whole: SearchOptions) -> None:
        """With the devices in this order, until the bound is reached."""
        self._branch([1 << k for k in order], 0, self._problem.silent_plan(UNSERVED))
        for count, most_objective, effort in _RETRIES_IF_IDEAL if self._problem.network.is_ideal else _RETRIES:
            self._try_again(count, most_objective, whole._replace(effort=whole.effort * effort))

    def _branch(self, rest: list[int], chosen: int, plan: Plan) -> None:
        """Depth first, from a selection that is in time with this plan."""
        if not rest or not self._could_gain(chosen + sum(rest)) or self._is_done():
            return
        more, best = chosen + rest[0], self._admitted.best
        if not more & ~int(self._bits @ best.sends):
            self._branch(rest[1:], more, best.keeping(self._flags(more)))
        elif self._objective_of(more) <= IN_TIME and (found := self._try_briefly(more, plan)):
            self._branch(rest[1:], more, found)
        self._branch(rest[1:], chosen, plan)

    def _try_again(self, count: int, most_objective: float, options: SearchOptions) -> None:
        """The nearest miss first. One that was never tried, because a part missed, gets the brief search first."""
        waiting = [*range(len(self._values) - 1, 0, -1)]
        while count and not self._is_done():
            near = {
                each: objective
                for each in waiting
                if self._could_gain(each) and (objective := self._objective_of(each)) <= most_objective
            }
            if not (waiting := [*near]):
                return
            if (nearest := min(near, key=near.__getitem__)) not in self._objectives:
                self._try_briefly(nearest, self._admitted.best)
                continue
            self._objectives[nearest] = min(
                near[nearest], self._admitted.try_selection(self._flags(nearest), None, options).objective
            )
            waiting.remove(nearest)
            count -= 1

    def _try_briefly(self, selection: int, start: Plan) -> Plan | None:
        self._objectives[selection], flags = math.inf, self._flags(selection)
        if is_out_of_reach(Part(self._problem, flags).problem, 1.0):
            return None
        found = self._admitted.try_selection(flags, start, self._brief)
        self._objectives[selection] = found.objective
        return found.plan if found.objective <= IN_TIME else None

    def _objective_of(self, selection: int) -> float:
        """If it was never tried, the largest of any part of it."""
        known = self._objectives
        return known.get(selection) or max(
            (objective for part, objective in known.items() if not part & ~selection), default=0
        )

    def _flags(self, selection: int) -> Flags:
        return self._bits & selection > 0

    def _could_gain(self, selection: int) -> bool:
        return self._admitted.is_more(self._values[selection])

    def _is_done(self) -> bool:
        return not (self._admitted.is_more(self._bound) and self._brief.stopper.allows_more())
