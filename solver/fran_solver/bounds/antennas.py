"""A bound that counts each node's antennas as a capacity, and so sees the interference among its own devices."""

import math

import numpy as np

from fran_solver.bounds.priced_routes import PricedRoutes
from fran_solver.bounds.relaxations import ROUNDING, Budget
from fran_solver.compiled.kernels import inline, kernel, long_kernel
from fran_solver.compiled.lbfgs import Lbfgs
from fran_solver.compiled.structs import Reals, Struct
from fran_solver.problem.problem import Problem

# A round improves the prices for one target, and then moves the target.
_USUAL_ROUNDS, _STEPS_PER_ROUND = 3, 5
# The least cost of a device's routes is smoothed by a norm with the exponent −2ⁿ. Each round adds 1 to n.
_FIRST_SQUARINGS, _MOST_SQUARINGS = 4, 9
_FIRST_PAYMENTS = 3  # Before the rounds, so many times each price becomes what is paid for its capacity.
_LAST_TARGETS = 2  # After them, the target is moved so many times more.
# The most that a target may rise at once, and how far under its estimate it stays so that it can be proven.
_LARGEST_RISE, _PROOF_MARGIN = 1.5, 1.0005
_RISE_TO_REPEAT = 1.04  # After a larger rise the prices are out of date, and the round is repeated.
_WORK_PER_ROUTE = 60


def antenna_bound(problem: Problem, known: float, budget: Budget) -> float:
    """No lower than the one that is known."""
    rounds = budget.rounds(_USUAL_ROUNDS, _WORK_PER_ROUTE * _STEPS_PER_ROUND * max(len(problem.routes), 1))
    if not rounds or not len(problem.routes):
        return known
    function = _Affordability(routes=PricedRoutes(problem, True), proven=known, target=known * _PROOF_MARGIN)
    minimiser = Lbfgs(count := len(function.routes.roots))
    point, gradient = minimiser.trial, minimiser.trial_gradient
    for _ in range(_FIRST_PAYMENTS):
        function.value(point, gradient)
        paid = function.routes.roots**2 / function.worth - gradient[:count]
        point[:count] = np.log(np.fmax(paid, 1e-6))
    done, repeats_left = 0, 2 * rounds
    while done < rounds:
        function.squarings = min(_FIRST_SQUARINGS + done, _MOST_SQUARINGS)
        minimiser.minimise(function.value, _STEPS_PER_ROUND)
        is_repeated = function.move_target() > _RISE_TO_REPEAT and repeats_left > 0
        done, repeats_left = done + (not is_repeated), repeats_left - is_repeated
    for _ in range(_LAST_TARGETS):
        function.value(point, gradient)
        function.move_target()
    return function.proven


class _Affordability(Struct):
    """ln(what the capacities are worth/what the tasks must pay). Where that is under 0, the target is out of reach."""

    routes: PricedRoutes
    proven: float
    target: float
    squarings: int
    worth: float
    paid: float
    worth_of_time: float

    @long_kernel
    def value(self, point: Reals, gradient: Reals) -> float:
        """Smoothed. Any call may raise what is proven, which the exact costs decide."""
        self.worth, smoothed = self.routes.price_at(point, self.target), 0.0
        self.paid = self.worth_of_time = 0.0
        for k in range(self.routes.problem.size):
            smoothed += self._add_sender(k) if self.routes.problem.devices[k].local_cost > self.target else 0.0
        if self.paid > self.worth * (1 + ROUNDING):
            self.proven = max(self.proven, self.target * (1 - ROUNDING))
        self.routes.find_gradient(1 / self.worth, -1 / smoothed, gradient)
        return math.log(self.worth / smoothed)

    @inline
    def _add_sender(self, k: int) -> float:
        options, device, whole = self.routes.options, self.routes.problem.devices[k], 0.0
        cheapest = self.routes.cheapest(k)
        least = options[cheapest].cost if cheapest < device.end_route else math.inf
        self.paid += least
        if least == math.inf:
            return 0.0
        self.worth_of_time += self.routes.worth_of_time(cheapest)
        for r in range(device.first_route, device.end_route):
            term = least / options[r].cost
            for _ in range(self.squarings):
                term = term * term if term > 1e-4 else 0.0
            options[r].weight, whole = term, whole + term
        smoothed: float = least * whole ** (-1 / (1 << self.squarings))
        for r in range(device.first_route, device.end_route):
            options[r].weight *= smoothed / (whole * options[r].cost)
        return smoothed

    @kernel
    def move_target(self) -> float:
        """A step of Newton's method on 1/paid, to just under the target that these prices can pay for.

        Returns by what factor it rose.
        """
        before, step = self.target, (self.paid - self.worth) * self.paid / (self.worth * self.worth_of_time)
        estimate = before if math.isnan(step) else min(before + step, before * _LARGEST_RISE)
        self.target = max(estimate / _PROOF_MARGIN, self.proven * _PROOF_MARGIN)
        return self.target / before
