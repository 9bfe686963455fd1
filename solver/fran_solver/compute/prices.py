"""Prices on the capacities. If the tasks then cost more than all those are worth, they can't fit.

With the price y on a whole pool and z on the cloud's processor, a route with the loads a and c costs at least
(√(y a) + √(z c))². Any prices give a true bound, and the best give that of the convex relaxation.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner
from fran_solver.compiled.structs import NONE, Indices, RealRows, Reals, Struct
from fran_solver.problem.problem import Problem

_ROUNDS, _FIRST_STEP, _STEP_DECAY = 8, 0.5, 0.63
_LEAST_ROOT = 1e-9


class DualPrices(Struct):
    problem: Problem
    roots: Reals  # √y of each pool, and then √z
    root_loads: RealRows  # [routes, 2]: √a and √c
    costs: Reals  # [routes]

    def __init__(self, problem: Problem) -> None:
        routes, roots = len(problem.routes), np.zeros(2 * problem.node_count + 2)
        roots[problem.routes["pool"]] = 1
        roots[-2:] = 0, 1
        super().__init__(problem=problem, roots=roots, root_loads=np.empty((routes, 2)), costs=np.empty(routes))

    @inner
    def update(self, loads: RealRows, senders: Indices, count: int) -> None:
        """Improves the prices from their last values, for these loads [routes] and the first so many senders.

        The devices take turns at their cheapest routes, and raise the prices of what they use, by less in each round.
        """
        roots, routes, step = self.roots, self.problem.routes, _FIRST_STEP
        for r in range(len(routes)):
            self.root_loads[r, 0] = math.sqrt(loads[r, 0]) if max(loads[r, 0], loads[r, 2]) <= 1 else math.inf
            self.root_loads[r, 1] = math.sqrt(loads[r, 2])
        self._normalise()
        for _ in range(_ROUNDS):
            for i in range(count):
                device, cheapest, least = self.problem.devices[senders[i]], NONE, math.inf
                for r in range(device.first_route, device.end_route):
                    root = self._root_cost(r)
                    cheapest, least = r if root < least else cheapest, min(least, root)
                if cheapest != NONE:  # It uses the part √a × its root cost/√y of the pool, and likewise of the cloud.
                    roots[routes[cheapest].pool] += step * least * self.root_loads[cheapest, 0]
                    roots[len(roots) - 1] += step * least * self.root_loads[cheapest, 1]
            self._normalise()
            step *= _STEP_DECAY
        for r in range(len(routes)):
            self.costs[r] = self._root_cost(r) ** 2

    @inline
    def _root_cost(self, r: int) -> float:
        of_pool = self.roots[self.problem.routes[r].pool] * self.root_loads[r, 0]
        return of_pool + self.roots[len(self.roots) - 1] * self.root_loads[r, 1]  # type: ignore[no-any-return]

    @inner
    def _normalise(self) -> None:
        largest = 0.0
        for root in self.roots:
            largest = max(largest, root)
        for i in range(len(self.roots)):
            self.roots[i] = max(self.roots[i] / largest, _LEAST_ROOT)
