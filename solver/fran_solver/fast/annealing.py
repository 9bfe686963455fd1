"""Routes that fit a target time, by simulated annealing.

To finish by the target, a task needs a part of its pool that depends on its route alone. So each pool has a load,
which is 1 when the pool is full, and a move or a swap changes the cost of all loads in O(1).
The symbols a, b, c and C are those of `model.shares`.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast.chance import Dice, pick, uniform
from fran_solver.model.arrays import Indices, Reals
from fran_solver.model.network import Routes, Workload

_COOLING = 1 / 50
_SWAP_CHANCE = 0.65
_LEAST_SLACK = 0.1  # of the target
_LEAST_ROOM = 0.4  # of b
_LARGEST_DEMAND = 1e4
# A route that needs this much more of a pool than the device's present one is never tried.
_HOPELESS = 1.5
_NONE = -1


class Annealer(NamedTuple):
    routes: Routes
    route_at: np.ndarray  # [K, 2 L]: each device's route to each pool, if any
    demand: Reals  # [R, 3]: what a route adds to its pool's a/C, b/√(C F_C) and c/F_C; for a fog route, to its load
    toll: Reals  # [R]: what taking each route adds to the cost
    viable: Indices  # [R]: starts with those that are worth trying
    totals: Reals  # [2 L, 3]: their sums
    pool_cost: Reals  # [2 L]
    cloud_load: Reals  # [2 L]: the part of the cloud's processor that each pool needs
    current: Indices  # [K]
    members: Indices  # [R]: each pool has a stretch, with room for all the devices that could join it
    member_start: Indices  # [2 L]
    member_count: Indices  # [2 L]
    place: Indices  # [K]: in members
    dice: Dice


def new_annealer(routes: Routes, workload: Workload, dice: Dice) -> Annealer:
    devices, pools = len(workload.bits), len(workload.pool_capacity)
    route_at = np.full((devices, pools), _NONE, np.int32)
    route_at[routes.device, routes.pool] = np.arange(len(routes.pool))
    room = np.bincount(routes.pool, minlength=pools)
    return Annealer(
        routes=routes,
        route_at=route_at,
        demand=np.zeros((len(routes.pool), 3)),
        toll=np.zeros(len(routes.pool)),
        viable=np.zeros(len(routes.pool), np.int64),
        totals=np.zeros((pools, 3)),
        pool_cost=np.zeros(pools),
        cloud_load=np.zeros(pools),
        current=np.zeros(devices, np.int64),
        members=np.zeros(len(routes.pool), np.int64),
        member_start=np.cumsum(room) - room,
        member_count=np.zeros(pools, np.int64),
        place=np.zeros(devices, np.int64),
        dice=dice,
    )


@kernel
def set_demands(annealer: Annealer, workload: Workload, ready: Reals, target: float) -> None:
    """What each route needs to finish by the target, given when it makes its task ready [R]."""
    routes, floor = annealer.routes, _LEAST_SLACK * target
    for route in range(len(routes.pool)):
        k, pool, slack = routes.device[route], routes.pool[route], target - ready[route]
        # Past the floor, 1/slack goes on along its tangent: a hopeless route is costly, but stays comparable.
        urgency = 1 / slack if slack > floor else (2 - slack / floor) / floor
        lateness = max(0.0, 1 - slack / floor)
        if pool < len(annealer.pool_cost) // 2:
            a, c = workload.flop[k] / workload.pool_capacity[pool], 0.0
        else:
            a, c = workload.bits[k] / workload.pool_capacity[pool], workload.flop[k] / workload.cloud_capacity
        annealer.demand[route, 0] = min(a * urgency + lateness, _LARGEST_DEMAND)
        annealer.demand[route, 1] = min(math.sqrt(a * c) * urgency, _LARGEST_DEMAND)
        annealer.demand[route, 2] = min(c * urgency, _LARGEST_DEMAND)


@kernel
def anneal(annealer: Annealer, best: Indices, steps: int, heat: float) -> None:
    """Lower the overload and the tolls of the routes `best` [K], in place. Hopeless routes' steps are saved."""
    routes, current = annealer.routes, annealer.current
    cloud_load = _start_from(annealer, best)
    cost = least = 0.0  # relative to the start
    viable = _list_viable(annealer)
    steps = 1 + steps * viable // len(routes.pool)
    temperature, cooling = heat, _COOLING ** (1 / steps)
    for _ in range(steps):
        temperature *= cooling
        taken = annealer.viable[pick(annealer.dice, viable)]
        left = current[routes.device[taken]]
        source, to = routes.pool[left], routes.pool[taken]
        if source == to:
            continue
        other_left, other_taken = _pick_swap(annealer, source, to)

        source_cost, source_cloud = _price(annealer, source, other_taken, left)
        to_cost, to_cloud = _price(annealer, to, taken, other_left)
        new_cloud_load = cloud_load + source_cloud + to_cloud - annealer.cloud_load[source] - annealer.cloud_load[to]
        rise = source_cost + to_cost - annealer.pool_cost[source] - annealer.pool_cost[to]
        rise += _overload(new_cloud_load) - _overload(cloud_load) + annealer.toll[taken] - annealer.toll[left]
        if other_left != _NONE:
            rise += annealer.toll[other_taken] - annealer.toll[other_left]
        if rise > 0 and (rise > 10 * temperature or uniform(annealer.dice) > math.exp(-rise / temperature)):
            continue

        _leave(annealer, left)
        _join(annealer, taken)
        if other_left != _NONE:
            _leave(annealer, other_left)
            _join(annealer, other_taken)
        annealer.pool_cost[source], annealer.cloud_load[source] = source_cost, source_cloud
        annealer.pool_cost[to], annealer.cloud_load[to] = to_cost, to_cloud
        cloud_load, cost = new_cloud_load, cost + rise
        if cost < least - 1e-9:
            least = cost
            for k in range(len(best)):
                best[k] = current[k]


@inline_kernel
def _start_from(annealer: Annealer, chosen: Indices) -> float:
    """Returns the load on the cloud's processor."""
    annealer.totals[:] = 0
    annealer.member_count[:] = 0
    for route in chosen:
        _join(annealer, route)
    cloud_load = 0.0
    for pool in range(len(annealer.pool_cost)):
        annealer.pool_cost[pool], annealer.cloud_load[pool] = _price(annealer, pool, _NONE, _NONE)
        cloud_load += annealer.cloud_load[pool]
    return cloud_load


@inline_kernel
def _list_viable(annealer: Annealer) -> int:
    count = 0
    for route, k in enumerate(annealer.routes.device):
        if annealer.demand[route, 0] < annealer.demand[annealer.current[k], 0] + _HOPELESS:
            annealer.viable[count] = route
            count += 1
    return count


@inline_kernel
def _pick_swap(annealer: Annealer, source: int, to: int) -> tuple[int, int]:
    """The old and the new route of a device that goes the other way, if one does."""
    if annealer.member_count[to] == 0 or uniform(annealer.dice) > _SWAP_CHANCE:
        return _NONE, _NONE
    other = annealer.members[annealer.member_start[to] + pick(annealer.dice, annealer.member_count[to])]
    if annealer.route_at[other, source] == _NONE:
        return _NONE, _NONE
    return annealer.current[other], annealer.route_at[other, source]


@inline_kernel
def _price(annealer: Annealer, pool: int, added: int, removed: int) -> tuple[float, float]:
    """A pool's cost, and its load on the cloud's processor, with one route added and one removed."""
    a, b, c = annealer.totals[pool, 0], annealer.totals[pool, 1], annealer.totals[pool, 2]
    if added != _NONE:
        a, b, c = a + annealer.demand[added, 0], b + annealer.demand[added, 1], c + annealer.demand[added, 2]
    if removed != _NONE:
        a, b, c = a - annealer.demand[removed, 0], b - annealer.demand[removed, 1], c - annealer.demand[removed, 2]
    # A link that is nearly full is lent some room and charged for it, in place of the pole in b²/(1 − a).
    room = max(1 - a, _LEAST_ROOM * b, 1e-12)
    return _overload(a + room), c + b * b / room


@inline_kernel
def _overload(load: float) -> float:
    return max(0.0, load - 1) ** 2


@inline_kernel
def _join(annealer: Annealer, route: int) -> None:
    k, pool = annealer.routes.device[route], annealer.routes.pool[route]
    annealer.current[k] = route
    annealer.place[k] = annealer.member_start[pool] + annealer.member_count[pool]
    annealer.members[annealer.place[k]] = k
    annealer.member_count[pool] += 1
    for part in range(3):
        annealer.totals[pool, part] += annealer.demand[route, part]


@inline_kernel
def _leave(annealer: Annealer, route: int) -> None:
    k, pool = annealer.routes.device[route], annealer.routes.pool[route]
    annealer.member_count[pool] -= 1
    last = annealer.members[annealer.member_start[pool] + annealer.member_count[pool]]
    annealer.members[annealer.place[k]], annealer.place[last] = last, annealer.place[k]
    for part in range(3):
        annealer.totals[pool, part] -= annealer.demand[route, part]
