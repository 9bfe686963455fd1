"""What tasks need of the pools to finish by a target, and how many more of them the pools could hold.

A route's *demand* has three parts: what it adds to its pool's a/C, b/√(C F_C) and c/F_C of `model.shares`.
A fog route has only the first, which is then its part of the node's processor. A pool is full when its first part is 1,
and the cloud when the pools' c + b²/(1 − a) add up to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.model.arrays import Flags, Indices, Reals
from fran_solver.model.network import Routes, Workload


class Loads(NamedTuple):
    routes: Routes
    demand: Reals  # [3, R]
    totals: Reals  # [2 L, 3]: the demands of the routes taken so far
    is_open: Flags  # [R]: whether it fits, and its device has yet to choose
    pool_start: Indices  # [2 L + 1]
    by_demand: Indices  # [3, R]: each pool's routes, with the least of that part first
    place: Indices  # [2 L, 3]: scratch for counting, like the rest
    counted: Reals  # [2 L, 3]
    extra: Reals  # [2 L]


def new_loads(routes: Routes, pools: int) -> Loads:
    by_pool = np.argsort(routes.pool, kind="stable")
    return Loads(
        routes=routes,
        demand=np.zeros((3, len(by_pool))),
        totals=np.zeros((pools, 3)),
        is_open=np.zeros(len(by_pool), bool),
        pool_start=np.searchsorted(routes.pool[by_pool], np.arange(pools + 1)),
        by_demand=np.array([by_pool] * 3),
        place=np.zeros((pools, 3), np.int64),
        counted=np.zeros((pools, 3)),
        extra=np.zeros(pools),
    )


@kernel
def aim_at(loads: Loads, workload: Workload, ready: Reals, target: float) -> None:
    """Empty the pools, and set the demands, given when each route makes its task ready [R]."""
    nodes = len(loads.totals) // 2
    for route in range(len(ready)):
        k, pool, slack = loads.routes.device[route], loads.routes.pool[route], target - ready[route]
        if not slack > 0:
            a, c = math.inf, math.inf
        elif pool < nodes:
            a, c = workload.flop[k] / workload.pool_capacity[pool] / slack, 0.0
        else:
            a = workload.bits[k] / workload.pool_capacity[pool] / slack
            c = workload.flop[k] / workload.cloud_capacity / slack
        a, c = min(a, 2.0), min(c, 2.0)  # Anything over 1 is too much, and infinity would breed NaN.
        loads.demand[0, route], loads.demand[1, route], loads.demand[2, route] = a, math.sqrt(a * c), c
    loads.totals[:] = 0
    for pool in range(2 * nodes):
        for part in range(1 if pool < nodes else 3):
            _sort(loads.by_demand[part, loads.pool_start[pool] : loads.pool_start[pool + 1]], loads.demand[part])


@inline_kernel
def cloud_room(loads: Loads) -> float:
    """The part of the cloud's processor that is still free."""
    room = 1.0
    for pool in range(len(loads.totals) // 2, len(loads.totals)):
        room -= _on_cloud(loads.totals[pool, 0], loads.totals[pool, 1], loads.totals[pool, 2])
    return room


@inline_kernel
def added_to_cloud(loads: Loads, route: int) -> float:
    """How much more of the cloud's processor its pool would need with this route: infinity if the pool overflows."""
    pool, demand = loads.routes.pool[route], loads.demand
    a, b, c = loads.totals[pool, 0], loads.totals[pool, 1], loads.totals[pool, 2]
    return _on_cloud(a + demand[0, route], b + demand[1, route], c + demand[2, route]) - _on_cloud(a, b, c)


@inline_kernel
def node_could_hold(loads: Loads, node: int) -> tuple[int, float]:
    """At most how many more tasks fit on its processor, and at most what part of it they would use."""
    routes, free = loads.by_demand[0, loads.pool_start[node] : loads.pool_start[node + 1]], 1 - loads.totals[node, 0]
    tasks, least, most = 0, 0.0, 0.0
    for route in routes:
        if loads.is_open[route] and least + loads.demand[0, route] <= free:
            tasks, least = tasks + 1, least + loads.demand[0, route]
    left = tasks
    for route in routes[::-1]:
        if loads.is_open[route] and left > 0:
            left, most = left - 1, most + loads.demand[0, route]
    return tasks, min(most, free)


@inline_kernel
def cloud_could_hold(loads: Loads, tasks: int) -> bool:
    """Whether so many more tasks fit, if each link could pick the least demands of all.

    Each further task on a link costs more than the last, so it is best to add the cheapest every time.
    """
    if tasks <= 0:
        return True
    nodes, room = len(loads.totals) // 2, cloud_room(loads)
    for pool in range(nodes, 2 * nodes):
        for part in range(3):
            loads.place[pool, part], loads.counted[pool, part] = loads.pool_start[pool], loads.totals[pool, part]
        loads.extra[pool] = _count_one_more(loads, pool)
    for _ in range(tasks):
        cheapest = nodes
        for pool in range(nodes, 2 * nodes):
            if loads.extra[pool] < loads.extra[cheapest]:
                cheapest = pool
        room -= loads.extra[cheapest]
        if room < 0:
            return False
        loads.extra[cheapest] = _count_one_more(loads, cheapest)
    return True


@inline_kernel
def _count_one_more(loads: Loads, pool: int) -> float:
    """Add the next least of each part to the pool's count. Returns what that takes of the cloud's processor."""
    counted, end = loads.counted[pool], loads.pool_start[pool + 1]
    before = _on_cloud(counted[0], counted[1], counted[2])
    for part in range(3):
        at = loads.place[pool, part]
        while at < end and not loads.is_open[loads.by_demand[part, at]]:
            at += 1
        if at == end:
            return math.inf
        counted[part] += loads.demand[part, loads.by_demand[part, at]]
        loads.place[pool, part] = at + 1
    return _on_cloud(counted[0], counted[1], counted[2]) - before


@inline_kernel
def _on_cloud(a: float, b: float, c: float) -> float:
    return c + b * b / (1 - a) if a < 1 else math.inf


@kernel
def _sort(order: Indices, key: Reals) -> None:
    """Shell's method, since Numba's own sorts allocate."""
    gap = len(order)
    while gap > 1:
        gap = gap // 3 if gap > 12 else 1
        for at in range(gap, len(order)):
            item, to = order[at], at
            while to >= gap and key[order[to - gap]] > key[item]:
                order[to], to = order[to - gap], to - gap
            order[to] = item
