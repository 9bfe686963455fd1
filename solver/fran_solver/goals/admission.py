"""Which devices to serve, when not all of them can be in time. Problems are as in `admitted`."""

from collections.abc import Callable

import numpy as np

from fran_solver.bounds.value import (
    MOST_DEVICES_FOR_ALL_SELECTIONS,
    VALUE_ROUNDING,
    ValuePrices,
    estimated_prices,
    value_of,
)
from fran_solver.compiled.structs import Indices
from fran_solver.compute.outcome import IN_TIME
from fran_solver.goals.admitted import Admitted, tasks_that_fit
from fran_solver.goals.all_selections import AllSelections
from fran_solver.goals.expenses import DeadlineAnnealer, later_coolings
from fran_solver.problem.parts import Part
from fran_solver.problem.plan import JOINT, UNSERVED, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import all_rounded
from fran_solver.search.grants import BRIEF, Cooling
from fran_solver.search.parameters import SearchOptions
from fran_solver.search.search import search

_TRIAL_LENGTH = 0.25  # A selection gets this part of a search.
_FIRST_ANNEAL, _SECOND_ANNEAL = Cooling(0, 1.1), Cooling(0.4, 0.7)  # The second goes on from the best.
# So many additions may fail, times the effort: this over the number of devices, within the limits.
_FAILURES_TIMES_DEVICES, _LEAST_FAILURES, _MOST_FAILURES = 100, 2, 10
# On a small network, an addition whose objective is under this gets a search with so many times the effort.
_MOST_DEVICES_TO_RETRY, _NEAR_MISS, _RETRY_EFFORT = 14, 1.06, 8
_DEVICES_PER_MISSING = 16  # All devices get a whole search if only one is missing, or one more for each so many.
_USUAL_HALVINGS, _HURRIED_HALVINGS = 6, 1  # of a late plan: usually, and when more would overrun the time limit


def _until_in_time(options: SearchOptions) -> SearchOptions:
    return options._replace(enough=1 - 1e-5).unreported()


def is_late_alone(problem: Problem, k: int, options: SearchOptions) -> bool:
    """Whether a search finds it late even alone, which no bound may show. False if it is cut short."""
    if not options.stopper.allows_more():
        return False
    if problem.network.is_ideal and not problem.has_joint_routes:  # Only there does it reach what the bounds allow it.
        return bool(problem.devices["sent_cost"][k] > IN_TIME)
    found = search(Part(problem, np.arange(problem.size) == k).problem, _until_in_time(options).brief(1))
    return found.objective > IN_TIME and not options.stopper.interruption


class Admission:
    def __init__(
        self, problem: Problem, bound: float, options: SearchOptions, on_better: Callable[[Plan], object]
    ) -> None:
        """Each plan that serves more than the last goes to `on_better`."""
        self._problem, self._bound, self._admitted = problem, bound, Admitted(problem, on_better)
        self._whole = _until_in_time(options)
        self._brief = self._whole.brief(_TRIAL_LENGTH)
        self._longer = self._whole._replace(effort=_RETRY_EFFORT * options.effort)

    def run(self, prices: ValuePrices, known: Plan | None) -> Plan:
        """A plan in which every sender is in time, with as much value as is found. It ends early at the bound."""
        if known:
            self._admitted.offer(known)
        if self._admitted.is_more(self._bound):
            order = self._by_density(prices)
            first = self._first_trials(order)
            if self._problem.size <= MOST_DEVICES_FOR_ALL_SELECTIONS:
                AllSelections(self._problem, self._bound, self._brief, self._admitted).run(order.tolist(), self._whole)
            elif not self._is_done():
                self._anneal(first)
                self._add_devices()
                self._try_everyone()
        return self._admitted.best

    def _is_done(self) -> bool:
        return not (self._admitted.is_more(self._bound) and self._whole.stopper.allows_more())

    def _by_density(self, prices: ValuePrices) -> Indices:
        """The devices, with the most value for its price first."""
        return all_rounded(prices.costs / self._problem.devices["value"]).argsort(kind="stable")

    def _first_trials(self, order: Indices) -> Plan:
        """The devices of any warm start, and then those that the bound's prices admit. Returns the first plan."""
        problem, admitted, stopper, values = (
            self._problem,
            self._admitted,
            self._whole.stopper,
            self._problem.devices["value"][order],
        )
        priced = np.empty(problem.size, bool)
        priced[order] = ((values.cumsum() - values) * VALUE_ROUNDING < self._bound) | (self._bound == value_of(problem))
        first = problem.devices["is_warm"].copy() if problem.has_warm_start else priced
        plan = admitted.try_selection(first, None, self._brief).plan
        if (first != priced).any() and not self._is_done():
            admitted.try_selection(priced, plan, self._brief)
        if (
            problem.has_joint_routes or stopper.interruption
        ):  # Where an anneal has the time and every route, it does better.
            admitted.offer_halves(plan, _HURRIED_HALVINGS if stopper.is_hurried else _USUAL_HALVINGS)
        return plan

    def _anneal(self, first: Plan) -> None:
        """Devices fall silent, return and take each other's places as moves, with their values as the expenses. The
        anneal knows no compression, so in the cooperative scheme it leaves the cloud to the additions that follow."""
        decoded, admitted = Part.with_routes(self._problem, self._problem.routes["kind"] != JOINT), self._admitted
        if not admitted.is_more(value_of(part := decoded.problem)):
            return
        annealer = DeadlineAnnealer(part, part.devices["value"].copy(), False, self._whole)
        state, from_first = annealer.state, [BRIEF, _FIRST_ANNEAL] if self._problem.has_warm_start else [_FIRST_ANNEAL]
        for done, cooling in enumerate([*from_first, _SECOND_ANNEAL, *later_coolings(self._whole.effort)]):
            start = first if done < len(from_first) else admitted.best
            state.take_plan(decoded.restrict(start.keeping(start.choices["kind"] < JOINT)))
            for _ in annealer.anneal(cooling):
                state.judge()
                fit = tasks_that_fit(part, state.assignment, state.air_times)
                if admitted.is_more(value_of(part, fit)):
                    admitted.offer(decoded.lift(state.plan_of(state.copy()).keeping(fit), UNSERVED))
                if self._is_done():
                    return

    def _add_devices(self) -> None:
        """The cheapest for their value first, and twice as many after each success. One may push out others."""
        if self._is_done():
            return
        admitted, size, batch = self._admitted, self._problem.size, 1
        order, is_tried = self._by_density(estimated_prices(self._problem, admitted.best)), np.zeros(size, bool)
        failures = self._whole.effort * min(max(_FAILURES_TIMES_DEVICES // size, _LEAST_FAILURES), _MOST_FAILURES)
        while failures and not self._is_done():
            selection, before = admitted.best.sends, admitted.value
            if not len(added := order[~(selection | is_tried)[order]][:batch]):
                return
            selection[added], is_tried[added] = True, batch == 1
            objective = admitted.try_selection(selection, admitted.best, self._brief).objective
            if IN_TIME < objective < _NEAR_MISS and size <= _MOST_DEVICES_TO_RETRY and not self._is_done():
                objective = admitted.try_selection(selection, None, self._longer).objective
            fits = objective <= IN_TIME
            failures, batch = failures - (admitted.value == before), 2 * batch if fits else max(batch // 4, 1)

    def _try_everyone(self) -> None:
        """Where few are missing, the search for the least objective may well find room for all."""
        size, missing = self._problem.size, np.count_nonzero(~self._admitted.best.sends)
        if (
            self._bound == value_of(self._problem)
            and missing <= 1 + size // _DEVICES_PER_MISSING
            and not self._is_done()
        ):
            self._admitted.try_selection(np.ones(size, bool), None, self._whole)
