"""Searches for *selections* of devices, and keeps the plan with the most value in time.

Problems here have costs in deadlines and only sent routes, on each of which a device could be in time alone. Plans are
for the whole problem.
"""

import math
from collections.abc import Callable

import numpy as np

from fran_solver.bounds.value import VALUE_ROUNDING, value_of
from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.structs import Flags, Indices, Reals
from fran_solver.compute.loads import fitting_in_turn, load_in_time
from fran_solver.compute.outcome import IN_TIME, evaluate
from fran_solver.problem.parts import Part
from fran_solver.problem.plan import UNSERVED, Plan, Solution
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import rounded
from fran_solver.search.parameters import SearchOptions
from fran_solver.search.search import search

_JOINING_SNR = 100


class Admitted:
    def __init__(self, problem: Problem, on_better: Callable[[Plan], object]) -> None:
        self._problem, self._on_better = problem, on_better
        self.best, self.value = problem.silent_plan(UNSERVED), 0.0

    def is_more(self, value: float) -> bool:
        return value > self.value * VALUE_ROUNDING

    def try_selection(self, selection: Flags, start: Plan | None, options: SearchOptions) -> Solution:
        """The search for these devices, from a plan for any others or else from warm starts. Its plan is offered."""
        part = Part(self._problem, selection)
        found = search(part.problem, options, start and Solution.of(part.restrict(self._joined(start, selection))))
        found = found._replace(plan=part.lift(found.plan, UNSERVED))
        self.offer(found.plan)
        return found

    def offer(self, plan: Plan) -> Reals:
        """Only the evaluator's word counts. Of a plan that is late, the tasks that fit are offered in turn.

        Returns the air times, in deadlines.
        """
        problem, outcome = self._problem, evaluate(self._problem, plan)
        air_times = np.where(plan.sends, problem.devices["weight"] * outcome.devices["radio_s"], math.inf)
        if outcome.lateness > IN_TIME:
            fit = tasks_that_fit(problem, problem.routes_like(plan.choices), air_times)
            if (fit != plan.sends).any() and self.is_more(value_of(problem, fit)):
                self.offer(plan.keeping(fit))
        elif self.is_more(value := value_of(problem, plan.sends)):
            self.best, self.value = plan, value
            self._on_better(plan)
        return air_times

    def offer_halves(self, plan: Plan, times: int) -> None:
        """Where all are late on the air, no task fits until some fall silent. So this offers the plan again and again,
        each time with only the half of its senders that are the quickest for their value."""
        air_times = None
        for _ in range(times):
            if not self.is_more(value_of(self._problem, is_kept := plan.sends) / 2):
                return
            slowness = np.where(
                is_kept, (self.offer(plan) if air_times is None else air_times) / self._problem.devices["value"], -1
            )
            is_kept[(-slowness).argsort(kind="stable")[: (np.count_nonzero(is_kept) + 1) // 2]] = False
            air_times = self.offer(plan := plan.keeping(is_kept))

    def _joined(self, plan: Plan, selection: Flags) -> Plan:
        """Each newcomer takes its strongest link, quietly."""
        problem, network, is_new = self._problem, self._problem.network, selection & ~plan.sends
        snrs = network.links["search_snr"][problem.routes["link"]]
        strongest = problem.least_route(-snrs)
        beams = (
            network.strongest_beams(problem.routes["link"][strongest])
            * np.sqrt(np.minimum(_JOINING_SNR / snrs[strongest], 1))[:, None]
        )
        joined = problem.plan_of(strongest, np.where(is_new[:, None], beams, plan.beams))
        joined.choices[~is_new] = plan.choices[~is_new]
        return joined


def tasks_that_fit(problem: Problem, routes: Indices, air_times: Reals) -> Flags:
    """Which to keep, so that all of those are in time with these air times. The most value for its load first,
    or simply the most value, as for any knapsack."""
    sparseness, values = np.empty(problem.size), problem.devices["value"]
    _find_sparseness(problem, routes, air_times, sparseness)
    orders = sparseness.argsort(kind="stable"), np.lexsort((sparseness, -values))
    return max((fitting_in_turn(problem, routes, air_times, order) for order in orders), key=values.dot)


@kernel
def _find_sparseness(problem: Problem, routes: Indices, air_times: Reals, sparseness: Reals) -> None:
    for k in range(problem.size):
        a, _, c = load_in_time(problem.routes[max(routes[k], 0)], air_times[k])
        sparseness[k] = rounded((a + c) / problem.devices[k].value)
