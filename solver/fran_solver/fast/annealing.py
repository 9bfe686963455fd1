"""Routes for fixed air times, by simulated annealing.

To finish by a target time, a task needs a part of its pool that depends on its route alone. So each pool has a load,
which is 1 when the pool is full, and a move or a swap changes the cost of all loads in O(1).
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.model.arrays import Indices, Reals
from fran_solver.model.network import Routes, Workload

_LEAST_SLACK = 0.02


class Annealer(NamedTuple):
    routes: Routes
    route_at: Indices  # [K, 2 L]: each device's route to each pool, or −1
    demand: Reals  # [R, 3]: what a route adds to its pool's a/C, b/√(C F_C) and c/F_C; for a fog route, to its load
    totals: Reals  # [2 L, 3]: their sums
    pool_cost: Reals  # [2 L]
    cloud_load: Reals  # [2 L]: the part of the cloud's processor that each pool needs
    current: Indices  # [K]
    random_state: np.ndarray  # [1], of uint64


def new_annealer(routes: Routes, workload: Workload, seed: int) -> Annealer:
    devices, pools = len(workload.bits), len(workload.pool_capacity)
    route_at = np.full((devices, pools), -1)
    route_at[routes.device, routes.pool] = np.arange(len(routes.pool))
    return Annealer(
        routes=routes,
        route_at=route_at,
        demand=np.zeros((len(routes.pool), 3)),
        totals=np.zeros((pools, 3)),
        pool_cost=np.zeros(pools),
        cloud_load=np.zeros(pools),
        current=np.zeros(devices, np.int64),
        random_state=np.array([seed], np.uint64),
    )


@kernel
def set_demands(annealer: Annealer, workload: Workload, air_time: Reals, target: float) -> None:
    """What each route needs to finish by the target, given each link's air time [E]."""
    routes, floor = annealer.routes, _LEAST_SLACK * target
    for route in range(len(routes.pool)):
        k, pool = routes.device[route], routes.pool[route]
        slack = target - air_time[routes.link[route]]
        # Past the floor, 1/slack goes on along its tangent: a hopeless route is costly, but stays comparable.
        urgency = 1 / slack if slack > floor else (2 - slack / floor) / floor
        late = max(0.0, 1 - slack / floor)
        if pool < len(annealer.pool_cost) // 2:
            a, c = workload.flop[k] / workload.pool_capacity[pool], 0.0
        else:
            a, c = workload.bits[k] / workload.pool_capacity[pool], workload.flop[k] / workload.cloud_capacity
        annealer.demand[route, 0] = min(a * urgency + late, 1e4)
        annealer.demand[route, 1] = min(math.sqrt(a * c) * urgency, 1e4)
        annealer.demand[route, 2] = min(c * urgency, 1e4)


@kernel
def anneal(annealer: Annealer, best: Indices, steps: int, hot: float, cold: float, knee: float) -> float:
    """Improve the routes `best` [K] in place, as the temperature falls from hot to cold."""
    routes, current = annealer.routes, annealer.current
    annealer.totals[:] = 0
    for k in range(len(best)):
        current[k] = best[k]
        _shift(annealer, best[k], 1.0)
    cloud_load, cost = 0.0, 0.0
    for pool in range(len(annealer.pool_cost)):
        annealer.pool_cost[pool], annealer.cloud_load[pool] = _price(annealer, pool, -1, -1, knee)
        cloud_load += annealer.cloud_load[pool]
        cost += annealer.pool_cost[pool]
    cost += _excess(cloud_load, knee)
    least, temperature, cooling = cost, hot, (cold / hot) ** (1 / steps)

    for _ in range(steps):
        temperature *= cooling
        taken = _pick(annealer, len(routes.pool))
        k, to = routes.device[taken], routes.pool[taken]
        left = current[k]
        source = routes.pool[left]
        if source == to:
            continue
        other, other_left, other_taken = _find_partner(annealer, source, to), -1, -1
        if other >= 0:
            other_left, other_taken = current[other], annealer.route_at[other, source]

        source_cost, source_cloud = _price(annealer, source, other_taken, left, knee)
        to_cost, to_cloud = _price(annealer, to, taken, other_left, knee)
        new_cloud_load = cloud_load + source_cloud + to_cloud - annealer.cloud_load[source] - annealer.cloud_load[to]
        rise = source_cost + to_cost - annealer.pool_cost[source] - annealer.pool_cost[to]
        rise += _excess(new_cloud_load, knee) - _excess(cloud_load, knee)
        if rise > 0 and (rise > 10 * temperature or _uniform(annealer) > math.exp(-rise / temperature)):
            continue

        _reroute(annealer, k, taken)
        if other >= 0:
            _reroute(annealer, other, other_taken)
        annealer.pool_cost[source], annealer.cloud_load[source] = source_cost, source_cloud
        annealer.pool_cost[to], annealer.cloud_load[to] = to_cost, to_cloud
        cloud_load, cost = new_cloud_load, cost + rise
        if cost < least - 1e-12:
            least = cost
            for j in range(len(best)):
                best[j] = current[j]
    return least


@inline_kernel
def _find_partner(annealer: Annealer, source: int, to: int) -> int:
    for _ in range(4):
        other = _pick(annealer, len(annealer.current))
        if annealer.routes.pool[annealer.current[other]] == to and annealer.route_at[other, source] >= 0:
            return other
    return -1


@inline_kernel
def _price(annealer: Annealer, pool: int, added: int, removed: int, knee: float) -> tuple[float, float]:
    a, b, c = annealer.totals[pool, 0], annealer.totals[pool, 1], annealer.totals[pool, 2]
    if added >= 0:
        a, b, c = a + annealer.demand[added, 0], b + annealer.demand[added, 1], c + annealer.demand[added, 2]
    if removed >= 0:
        a, b, c = a - annealer.demand[removed, 0], b - annealer.demand[removed, 1], c - annealer.demand[removed, 2]
    room = max(knee - a, 0.3 * b, 1e-12)
    return _excess(a + room, knee), c + b * b / room


@inline_kernel
def _excess(load: float, knee: float) -> float:
    return max(0.0, load - knee) ** 2


@inline_kernel
def _reroute(annealer: Annealer, k: int, route: int) -> None:
    _shift(annealer, annealer.current[k], -1.0)
    _shift(annealer, route, 1.0)
    annealer.current[k] = route


@inline_kernel
def _shift(annealer: Annealer, route: int, sign: float) -> None:
    for part in range(3):
        annealer.totals[annealer.routes.pool[route], part] += sign * annealer.demand[route, part]


@inline_kernel
def _pick(annealer: Annealer, count: int) -> int:
    return int(_uniform(annealer) * count)


@inline_kernel
def _uniform(annealer: Annealer) -> float:
    """The top 53 bits of a linear congruential generator with Knuth's constants."""
    state = annealer.random_state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    annealer.random_state[0] = state
    return float(np.int64(state >> np.uint64(11))) * 2.0**-53
