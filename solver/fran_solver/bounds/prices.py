"""Prices at which the tasks cost more than all capacities are worth, which proves that they can't fit.

With the price y on a whole pool and z on the cloud's processor, a route costs at least (√(y a) + √(z c))².
Any prices give a true bound, and the best give that of the convex relaxation.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.loads import Loads
from fran_solver.compiling import inline_kernel, kernel
from fran_solver.model.arrays import Flags, Reals

_ROUNDS = 16
_FIRST_RISE, _LAST_RISE = 0.5, 0.02
_LEAST_ROOT = 1e-9


class Prices(NamedTuple):
    root: Reals  # [2 L + 1]: √y of each pool, then √z
    root_demand: Reals  # [2, R]: √a and √c
    cost: Reals  # [R]


def new_prices(loads: Loads) -> Prices:
    routes = loads.demand.shape[1]
    return Prices(np.append(np.diff(loads.pool_start) > 0, 1.0), np.zeros((2, routes)), np.zeros(routes))


@kernel
def haggle(prices: Prices, loads: Loads, is_sending: Flags) -> None:
    """The devices [K] take turns at their cheapest routes, and raise the prices of what they use, less each round."""
    routes, root = loads.routes, prices.root
    for route in range(len(prices.cost)):
        a, c = loads.demand[0, route], loads.demand[2, route]
        prices.root_demand[0, route] = math.sqrt(a) if a <= 1 and c <= 1 else math.inf
        prices.root_demand[1, route] = math.sqrt(c)
    _normalise(root)
    for done in range(_ROUNDS):
        rise = _FIRST_RISE * (_LAST_RISE / _FIRST_RISE) ** (done / (_ROUNDS - 1))
        for k in range(len(is_sending)):
            cheapest, least = -1, math.inf
            for route in range(routes.device_start[k], routes.device_start[k + 1]):
                root_cost = _root_cost(prices, route, routes.pool[route])
                if root_cost < least:
                    cheapest, least = route, root_cost
            if is_sending[k] and cheapest >= 0:
                # It uses the part √a × its root cost/√y of the pool, and likewise of the cloud.
                root[routes.pool[cheapest]] += rise * least * prices.root_demand[0, cheapest]
                root[-1] += rise * least * prices.root_demand[1, cheapest]
        _normalise(root)
    for route in range(len(prices.cost)):
        prices.cost[route] = _root_cost(prices, route, routes.pool[route]) ** 2


@inline_kernel
def cloud_worth(prices: Prices, loads: Loads) -> float:
    """What the links and the cloud's processor are worth, less the cost of the routes taken through them."""
    z, totals = prices.root[-1], loads.totals
    worth = z * z
    for pool in range(len(totals) // 2, len(totals)):
        y = prices.root[pool]
        worth += y * y * (1 - totals[pool, 0]) - 2 * y * z * totals[pool, 1] - z * z * totals[pool, 2]
    return float(worth)


@inline_kernel
def _root_cost(prices: Prices, route: int, pool: int) -> float:
    return float(prices.root[pool] * prices.root_demand[0, route] + prices.root[-1] * prices.root_demand[1, route])


@inline_kernel
def _normalise(root: Reals) -> None:
    largest = 0.0
    for each in root:
        largest = max(largest, each)
    for i in range(len(root)):
        root[i] = max(root[i] / largest, _LEAST_ROOT)
