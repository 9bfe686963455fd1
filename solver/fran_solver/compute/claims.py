"""Shares by a rule that is quick enough for every move of an anneal, and that gives every task its own finish.

Near a *reference* cost T, a task that is ready at r claims the time c ≈ T − r to finish. All claims of a group are
stretched by the factor σ at which they just fit, so that a task finishes at t = r + σ c. At the least T, σ is 1 and
those are the exact shares.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner
from fran_solver.compiled.lanes import (
    WIDTH,
    aligned_zeros,
    gather,
    greater,
    largest,
    load,
    spread,
    store,
    total,
    vectors,
)
from fran_solver.compiled.structs import IndexRows, RealRows, Reals, Struct, fill
from fran_solver.problem.problem import Problem, Route

_LAST_STEP = 1e-4


class Claims(Struct):
    """Its arrays by device are padded to whole vectors."""

    ready: Reals
    finishes: Reals
    claims: Reals
    per_claim: Reals
    demands: RealRows  # [K, 3]: a load, times the slack
    pools: (
        IndexRows  # [vectors, lanes]: node l's processor is l, and its fronthaul comes a whole number of vectors later
    )
    loads: RealRows  # [3, pools]
    stretches: Reals  # [pools]
    group_derivatives: Reals
    size: int
    reference: float
    least_claim: float  # of even a task that is late

    def __init__(self, problem: Problem) -> None:
        """No route may be joint."""
        size, pools = vectors(problem.size), 2 * vectors(problem.node_count)
        by_device, by_pool = aligned_zeros(4 * size).reshape(4, -1), aligned_zeros(5 * pools).reshape(5, -1)
        super().__init__(
            ready=by_device[0],
            finishes=by_device[1],
            claims=by_device[2],
            per_claim=by_device[3],
            demands=np.zeros((problem.size, 3)),
            pools=np.zeros((size, WIDTH), np.int32),
            loads=by_pool[:3],
            stretches=by_pool[3],
            group_derivatives=by_pool[4],
            size=size,
        )

    @inline
    def set_route(self, k: int, route: Route, part: float) -> None:
        """The part is 1, or 0 for a device that is silent."""
        self.pools[k // WIDTH, k % WIDTH] = route.node + (len(self.stretches) // 2 if route.cloud_time > 0 else 0)
        self.demands[k, 0], self.demands[k, 2] = part * route.pool_time, part * route.cloud_time
        self.demands[k, 1] = part * math.sqrt(route.pool_time * route.cloud_time)

    @inline
    def find_finishes(self) -> None:
        """From when each task is ready."""
        for v in range(self.size):
            slack = self.reference - load(self.ready, v)
            claim = self.least_claim + greater(0.5 * (slack + math.sqrt(slack * slack + self.least_claim**2)), 0.0)
            store(self.claims, v, claim)
            store(self.per_claim, v, 1.0 / claim)
        half = len(self.stretches) // (2 * WIDTH)
        for v in range(6 * half):
            store(self.loads, v, 0.0)
        for k in range(len(self.demands)):
            pool, per_claim = self.pools[k // WIDTH, k % WIDTH], self.per_claim[k]
            for part in range(3):
                self.loads[part, pool] += self.demands[k, part] * per_claim
        in_cloud = self._cloud_stretch(half)
        for v in range(half):
            store(self.stretches, v, load(self.loads, v))
            store(self.stretches, half + v, in_cloud)
        for v in range(self.size):
            store(self.finishes, v, load(self.ready, v) + gather(self.stretches, self.pools, v) * load(self.claims, v))

    @inline
    def _cloud_stretch(self, half: int) -> float:
        """The root of σ = Σ_links (c + b²/(σ − a)). Newton's method climbs to it from that of each link on its own."""
        sums = highest = spread(0.0)
        for v in range(half):
            sums += load(self.loads, 5 * half + v)
        cloud: float = total(sums)
        for v in range(half):
            middle, b = 0.5 * (load(self.loads, half + v) - cloud), load(self.loads, 3 * half + v)
            highest = greater(middle + math.sqrt(middle * middle + b * b), highest)
        stretch, step = (cloud + largest(highest)) * (1 + 1e-12), math.inf if cloud > 0 else 0.0
        while step > _LAST_STEP * stretch:
            needed = slope = spread(0.0)
            for v in range(half):
                b = load(self.loads, 3 * half + v)
                price = b / (stretch - load(self.loads, half + v))
                needed, slope = needed + b * price, slope + price * price
            step = max(0.0, (cloud + total(needed) - stretch) / (1 + total(slope)))
            stretch += step
        return stretch  # type: ignore[no-any-return]

    @inner
    def propagate_back(self, derivatives: Reals) -> None:
        """From those in the finishes to those in when the tasks are ready, in place.

        A task that is ready later finishes later, and claims less time, which stretches the claims of its whole group.
        """
        first_link, slope = len(self.stretches) // 2, 1.0
        fill(self.group_derivatives, 0.0)
        for k in range(len(self.demands)):
            self.group_derivatives[min(self.pools[k // WIDTH, k % WIDTH], first_link)] += (
                derivatives[k] * self.claims[k]
            )
        for pool in range(first_link, len(self.stretches)):
            slope += self._price(pool) ** 2
        for k in range(len(self.demands)):
            pool, (a, b, c) = (
                self.pools[k // WIDTH, k % WIDTH],
                (self.demands[k, 0], self.demands[k, 1], self.demands[k, 2]),
            )
            price, slack = self._price(pool), self.reference - self.ready[k]
            demand = a if pool < first_link else (c + price * (2 * b + price * a)) / slope
            in_claim = (
                derivatives[k] * self.stretches[pool]
                - self.group_derivatives[min(pool, first_link)] * demand * self.per_claim[k] ** 2
            )
            derivatives[k] -= in_claim * (1 + slack / math.sqrt(slack**2 + self.least_claim**2)) / 2

    @inline
    def _price(self, pool: int) -> float:
        return self.loads[1, pool] / (self.stretches[pool] - self.loads[0, pool]) if self.loads[1, pool] > 0 else 0.0
