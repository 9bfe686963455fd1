"""Whether any choice of routes finishes by a target, by a depth-first search over the devices."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.loads import (
    Loads,
    added_to_cloud,
    aim_at,
    cloud_could_hold,
    cloud_room,
    new_loads,
    node_could_hold,
)
from fran_solver.bounds.prices import Prices, cloud_worth, haggle, new_prices
from fran_solver.compiling import inline_kernel, kernel
from fran_solver.model.arrays import Flags, Indices, Reals
from fran_solver.model.network import Routes, Workload

OUT_OF_REACH, WITHIN_REACH, UNSETTLED = range(3)

_DEAD_END = -1
_ROUNDING = 1e-10  # of the highest price


class Tree(NamedTuple):
    loads: Loads
    prices: Prices
    workload: Workload
    ready: Reals  # [R]: when each route makes its task ready
    local: Reals  # [K]: each device's time on its own processor
    kind: Indices  # [K]: devices of one kind differ in nothing
    is_waiting: Flags  # [K]: whether it has yet to choose a route
    taken: Indices  # [K]: the route at each depth
    dearest: Reals  # [K]: the most that this route may cost
    before: Reals  # [K, 3]: the totals of its pool without it


def new_tree(routes: Routes, workload: Workload, ready: Reals, local: Reals) -> Tree:
    """All routes must have a pool."""
    loads, devices = new_loads(routes, len(workload.pool_capacity)), len(local)
    return Tree(
        loads=loads,
        prices=new_prices(loads),
        workload=workload,
        ready=ready,
        local=local,
        kind=np.arange(devices),
        is_waiting=np.zeros(devices, bool),
        taken=np.zeros(devices, np.int64),
        dearest=np.zeros(devices),
        before=np.zeros((devices, 3)),
    )


@kernel
def settle(tree: Tree, target: float, steps: int) -> int:
    """Whether the target is within reach, if about so many looks at a route can tell."""
    routes, senders, depth = tree.loads.routes, 0, 0
    for k in range(len(tree.local)):
        tree.is_waiting[k] = tree.local[k] > target
        senders += tree.is_waiting[k]
    aim_at(tree.loads, tree.workload, tree.ready, target)
    haggle(tree.prices, tree.loads, tree.is_waiting)
    for _ in range(1 + steps // max(len(tree.ready), 1)):
        if depth == senders:
            return WITHIN_REACH
        k, tree.dearest[depth] = _most_constrained(tree, senders - depth)
        route = _DEAD_END if k == _DEAD_END else _next_fit(tree, depth, k, _first_route(tree, depth, k))
        while route == _DEAD_END:
            if depth == 0:
                return OUT_OF_REACH
            depth -= 1
            _give_back(tree, depth)
            route = _next_fit(tree, depth, routes.device[tree.taken[depth]], tree.taken[depth] + 1)
        _take(tree, depth, route)
        depth += 1
    return UNSETTLED


@inline_kernel
def _most_constrained(tree: Tree, waiting: int) -> tuple[int, float]:
    """The device to branch on and the most that it can pay, unless those that wait are too many or cost too much."""
    loads, routes, room = tree.loads, tree.loads.routes, cloud_room(tree.loads)
    chosen, its_cost, greatest, spare = _DEAD_END, 0.0, -1.0, cloud_worth(tree.prices, loads)
    for k in range(len(tree.local)):
        fits, least = 0, math.inf
        for route in range(routes.device_start[k], routes.device_start[k + 1]):
            loads.is_open[route] = tree.is_waiting[k] and added_to_cloud(loads, route) <= room
            if loads.is_open[route]:
                fits, least = fits + 1, min(least, tree.prices.cost[route])
        if tree.is_waiting[k]:
            if fits == 0:
                return _DEAD_END, 0.0
            spare -= least
            if least / fits > greatest:
                chosen, its_cost, greatest = k, least, least / fits
    for node in range(len(loads.totals) // 2):
        tasks, part = node_could_hold(loads, node)
        waiting, spare = waiting - tasks, spare + part * tree.prices.root[node] ** 2
    spare += _ROUNDING
    return chosen if spare >= 0 and cloud_could_hold(loads, waiting) else _DEAD_END, its_cost + spare


@inline_kernel
def _first_route(tree: Tree, depth: int, k: int) -> int:
    """Devices of one kind take their routes in order."""
    routes = tree.loads.routes
    for route in tree.taken[:depth][::-1]:
        if tree.kind[routes.device[route]] == tree.kind[k]:
            return int(routes.device_start[k] + route - routes.device_start[routes.device[route]])
    return int(routes.device_start[k])


@inline_kernel
def _next_fit(tree: Tree, depth: int, k: int, first: int) -> int:
    room = cloud_room(tree.loads)
    for route in range(first, tree.loads.routes.device_start[k + 1]):
        if tree.prices.cost[route] <= tree.dearest[depth] and added_to_cloud(tree.loads, route) <= room:
            return route
    return _DEAD_END


@inline_kernel
def _take(tree: Tree, depth: int, route: int) -> None:
    loads, pool = tree.loads, tree.loads.routes.pool[route]
    tree.taken[depth], tree.is_waiting[loads.routes.device[route]] = route, False
    for part in range(3):
        tree.before[depth, part] = loads.totals[pool, part]
        loads.totals[pool, part] += loads.demand[part, route]


@inline_kernel
def _give_back(tree: Tree, depth: int) -> None:
    routes, route = tree.loads.routes, tree.taken[depth]
    tree.is_waiting[routes.device[route]] = True
    for part in range(3):
        tree.loads.totals[routes.pool[route], part] = tree.before[depth, part]
