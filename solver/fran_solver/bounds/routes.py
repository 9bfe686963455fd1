"""The largest objective that, provably, no choice of routes can get under, even with no interference."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.branching import FEASIBLE, INFEASIBLE, UNKNOWN, BranchAndBound
from fran_solver.bounds.relaxations import ROUNDING
from fran_solver.compiled.structs import NONE, Indices
from fran_solver.problem.plan import JOINT
from fran_solver.problem.problem import Problem

# A step is a look at one route. Each target has this many for each unit of effort, or more with symmetry.
_EXACT_STEPS, _SYMMETRIC_STEPS = 3_000, 24_000
# Over the bound so far: the first target, and the gap at which the bisection ends.
_FIRST_STRIDE, _RESOLUTION = 1.5, 1.0015


class LowerBound(NamedTuple):
    value: float
    # [K]: routes that come close to it with no interference, if the proof met any on which all devices send.
    routes: Indices | None = None
    # False if it met routes on which every stream can have an antenna. To count antennas would then gain nothing.
    is_crowded: bool = True


def route_bound(problem: Problem, known: float, effort: int = 1) -> LowerBound:
    """No lower than the one that is known. In the cooperative scheme it is the higher of two."""
    if not known > 0:  # Only if every device has a deadline.
        return LowerBound(0.0)
    alone = _Bisection(problem, effort).raised(known)
    cut = _Bisection(problem, effort, through_the_cut=True).raised(alone.value) if problem.has_joint_routes else alone
    return cut if cut.value > alone.value else alone


def routes_rule_out(problem: Problem, target: float) -> bool:
    """At the least effort."""
    return any(_Bisection(problem, 1, cut).decide(target) == INFEASIBLE for cut in {False, problem.has_joint_routes})


class _Bisection:
    def __init__(self, whole: Problem, effort: int, through_the_cut: bool = False) -> None:
        """The cloud decodes no more bits than all fronthaul carries. So a joint task's air time is at least what it
        would take with a share of that *cut*, as if it crossed the air at once and were then forwarded over one
        link."""
        problem, self._numbers = whole, np.arange(len(whole.routes))
        if whole.has_joint_routes:  # A device's joint routes all come to the same, so its first will do.
            joint = (whole.routes["kind"] == JOINT).nonzero()[0]
            self._numbers = np.delete(self._numbers, joint[1:][np.diff(whole.routes["device"][joint]) == 0])
            problem = whole.with_tables(whole.devices.copy(), whole.routes.take(self._numbers))
        if through_the_cut:
            routes, is_joint = problem.routes, problem.routes["kind"] == JOINT
            routes["pool_time"][is_joint] = routes["bits"][is_joint] / whole.network.nodes["fronthaul_bit_per_s"].sum()
            routes["pool"][is_joint], routes["air_time"][is_joint] = whole.node_count, 0
        self._problem, self._effort, self._has_tried_symmetry = problem, effort, False
        ready = problem.routes["fixed"] + problem.routes["air_time"]
        self._search = self._exact = BranchAndBound(problem, ready, np.arange(problem.size))
        self._low, self._high = 0.0, math.inf  # The first is proven, and nothing over the second can be.
        self._least_found = math.inf  # by the exact search
        self._found: Indices | None = None

    def raised(self, known: float) -> LowerBound:
        """Symmetry has a price in air time. So once it has proven what it can, the exact search may still prove
        more."""
        self._low = known
        self._bisect()
        if self._search is not self._exact:
            self._search, self._high = self._exact, self._least_found
            self.decide(self._low * _RESOLUTION)
            self._bisect()
        if self._found is None:
            return LowerBound(self._low)
        sent, nodes = self._problem.routes.take(self._found[self._found != NONE]), self._problem.network.nodes
        streams = np.bincount(sent["node"], sent["kind"] != JOINT, len(nodes))
        routes = self._numbers[self._found] if len(sent) == self._problem.size else None
        return LowerBound(self._low, routes, any((streams > nodes["antennas"]).tolist()))

    def _bisect(self) -> None:
        """The objective of routes that a target turns up is often the least of all, so the next is just under that."""
        while self._high > self._low * _RESOLUTION and self._low < 1e300:
            middle = (
                math.sqrt(self._low) * math.sqrt(self._high) if self._high < math.inf else self._low * _FIRST_STRIDE
            )
            if self.decide(middle) == FEASIBLE:
                self.decide(self._high / math.sqrt(_RESOLUTION))

    def decide(self, target: float) -> int:
        """Narrows the interval. A target that the steps don't decide counts as feasible."""
        if not self._low < target < self._high:
            return UNKNOWN
        search, steps = self._search, _EXACT_STEPS if self._search is self._exact else _SYMMETRIC_STEPS
        verdict = search.decide(target * (1 + ROUNDING), self._effort * steps)
        if verdict == UNKNOWN and self._finds_symmetry():
            return self.decide(target)
        if verdict == INFEASIBLE:
            self._low = target
        else:
            self._high = min(target, search.objective) if verdict == FEASIBLE else target
        if verdict == FEASIBLE:
            self._found = search.taken.copy()
            self._least_found = self._high if search is self._exact else self._least_found
        return verdict

    def _finds_symmetry(self) -> bool:
        """Devices with the same demands all get the best of their air times. Their order then doesn't matter. That is
        tried only once, and only if the steps could give every device a route."""
        problem, routes = self._problem, self._problem.routes
        if self._has_tried_symmetry or self._effort * _SYMMETRIC_STEPS < len(routes) * problem.size:
            return False
        self._has_tried_symmetry, demands = (
            True,
            np.array([routes["pool"], routes["pool_time"], routes["cloud_time"]]).T,
        )
        devices, firsts = problem.devices[["first_route", "end_route", "local_cost"]].tolist(), dict[object, int]()
        keys = ((local_cost, demands[first:end].tobytes()) for first, end, local_cost in devices)
        classes = np.array([firsts.setdefault(key, k) for k, key in enumerate(keys)])
        if len(firsts) == problem.size:
            return False
        starts, ready = problem.devices["first_route"], self._exact.ready.copy()
        shared = np.arange(len(routes)) + (starts[classes] - starts)[routes["device"]]
        np.minimum.at(ready, shared, self._exact.ready)
        self._search = BranchAndBound(problem, ready[shared], classes)
        return True
