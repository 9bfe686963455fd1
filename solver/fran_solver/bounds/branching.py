"""Whether any choice of routes finishes by a target, by a depth-first search over the devices."""

import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner, long_kernel
from fran_solver.compiled.structs import NONE, Flags, Indices, RealRows, Reals, Row, Struct, Table
from fran_solver.compute.loads import load_at, load_of, on_cloud, plus, set_load
from fran_solver.compute.prices import DualPrices
from fran_solver.compute.shares import Schedule
from fran_solver.problem.problem import Problem

INFEASIBLE, FEASIBLE, UNKNOWN = range(3)
_TOO_MUCH = 2.0  # a load, as is anything over 1. Infinity would breed NaN.
_PRICE_ROUNDING = 1e-10  # of the highest price


class _Level(Row):
    """The device that gets its route at one depth, and what to restore when it gives that up."""

    device: int
    dearest: float  # the most that its route may cost at the dual prices
    skipped: int
    a: float
    b: float
    c: float


class BranchAndBound(Struct):
    problem: Problem
    prices: DualPrices
    schedule: Schedule
    ready: Reals  # [routes]
    classes: Indices  # [K]. Devices of one class differ in nothing, and so take their routes in order.
    skipped: Indices  # by class: the routes before the last that one of its devices took
    senders: Indices
    taken: Indices  # [K]: the routes so far, or NONE
    levels: Table[_Level]
    loads: RealRows  # [routes], at the target
    is_open: Flags  # [routes]: whether it fits, and its device waits
    rankings: Indices  # [3, routes]: each pool's routes, with the least first, by each part of their loads
    starts: Indices  # of each pool's
    totals: RealRows  # [pools]: their loads
    room: Reals  # [pools]: the most of the cloud's processor that each could have
    fillings: RealRows  # [pools, 4]: a load, and what its last task added to that on the cloud's processor
    next_ranks: Indices  # [pools, 3]
    found_ready: Reals
    sender_count: int
    cloud_room: float
    objective: float  # after a feasible verdict, with the routes that are taken

    def __init__(self, problem: Problem, ready: Reals, classes: Indices) -> None:
        """Each route makes its task ready at a fixed cost."""
        size, routes, pools = problem.size, len(ready), 2 * problem.node_count + 1
        by_pool, by_device = problem.routes["pool"].argsort(kind="stable"), np.empty((3, size), np.int64)
        super().__init__(
            problem=problem,
            prices=DualPrices(problem),
            schedule=Schedule.shared(problem),
            ready=ready,
            classes=classes,
            skipped=by_device[0],
            senders=by_device[1],
            taken=by_device[2],
            levels=_Level.table(size),
            loads=np.empty((routes, 3)),
            is_open=np.empty(routes, bool),
            rankings=np.concatenate([by_pool] * 3),
            starts=problem.routes["pool"][by_pool].searchsorted(np.arange(pools + 1)),
            totals=np.empty((pools, 3)),
            room=np.zeros(pools),
            fillings=np.empty((pools, 4)),
            next_ranks=np.empty(3 * pools, np.int64),
            found_ready=np.empty(size),
        )

    @long_kernel
    def decide(self, target: float, steps: int) -> int:
        """Gives up after about so many looks at a route."""
        self._aim_at(target)
        branches, depth, is_new = 1 + steps // max(len(self.ready), 1), 0, True
        while 0 <= depth < self.sender_count:
            if is_new and branches == 0:
                return UNKNOWN
            branches -= is_new
            level = self.levels[depth]
            is_new = (not is_new or self._choose_branch(level, self.sender_count - depth)) and self._take_next(level)
            depth += 1 if is_new else -1
        if depth < 0:
            return INFEASIBLE
        self.objective = 0.0
        for k in range(len(self.taken)):
            self.found_ready[k] = self.ready[self.taken[k]] if self.taken[k] != NONE else 0.0
            self.objective = max(self.objective, self.problem.devices[k].local_cost if self.taken[k] == NONE else 0.0)
        self.schedule.assign(self.problem.routes, self.taken)
        self.objective = max(self.objective, self.schedule.solve(self.found_ready))
        return FEASIBLE

    @inline
    def _aim_at(self, target: float) -> None:
        """A device that can meet the target on its own processor needs nothing of the others, and is left out."""
        for r in range(len(self.ready)):
            route, slack = self.problem.routes[r], target - self.ready[r]
            pool, cloud = (route.pool_time / slack, route.cloud_time / slack) if slack > 0 else (_TOO_MUCH, _TOO_MUCH)
            set_load(self.loads, r, load_of(min(pool, _TOO_MUCH), min(cloud, _TOO_MUCH)))
            self.is_open[r] = False
        for pool in range(len(self.totals)):
            set_load(self.totals, pool, (0.0, 0.0, 0.0))
            for part in range(1 if pool < self.problem.node_count else 3):
                self._sort(part, self.starts[pool], self.starts[pool + 1])
        self.sender_count = 0
        for k in range(len(self.taken)):
            self.taken[k], self.skipped[k], self.senders[self.sender_count] = NONE, 0, k
            self.sender_count += self.problem.devices[k].local_cost > target
        self.prices.update(self.loads, self.senders, self.sender_count)

    @inner
    def _sort(self, part: int, first: int, end: int) -> None:
        """Shell's method, which is quick on the order that the last target left."""
        rankings, shift, gap = self.rankings, part * len(self.ready), 1
        while 9 * gap < end - first:
            gap = 3 * gap + 1
        while gap:
            for i in range(shift + first + gap, shift + end):
                r, j = rankings[i], i
                while j >= shift + first + gap and self.loads[rankings[j - gap], part] > self.loads[r, part]:
                    rankings[j], j = rankings[j - gap], j - gap
                rankings[j] = r
            gap //= 3

    @inline
    def _take_next(self, level: _Level) -> bool:
        """Gives up the device's route, if it has one, and takes its next that fits."""
        k, routes = level.device, self.problem.routes
        device, own = self.problem.devices[k], self.classes[k]
        first = device.first_route + self.skipped[own]
        if self.taken[k] != NONE:
            set_load(self.totals, routes[self.taken[k]].pool, (level.a, level.b, level.c))
            first, self.skipped[own], self.taken[k] = self.taken[k] + 1, level.skipped, NONE
            self._measure_room()
        for r in range(device.first_route, device.end_route):
            self.is_open[r] = False
        for r in range(first, device.end_route):
            if self.prices.costs[r] <= level.dearest and self._fits(r):
                level.a, level.b, level.c = before = load_at(self.totals, routes[r].pool)
                set_load(self.totals, routes[r].pool, plus(before, 1.0, load_at(self.loads, r)))
                self.taken[k], level.skipped, self.skipped[own] = r, self.skipped[own], r - device.first_route
                return True
        return False

    @inline
    def _choose_branch(self, level: _Level, waiting: int) -> bool:
        """Picks the device with the dearest and fewest routes, unless those that wait are too many or cost too much."""
        roots, nodes, greatest = self.prices.roots, self.problem.node_count, -1.0
        self._measure_room()
        z = roots[len(self.totals)]
        spare = z * z + _PRICE_ROUNDING
        for pool in range(nodes, len(self.totals)):
            (a, b, c), y = load_at(self.totals, pool), roots[pool]
            spare += y * y * (1 - a) - 2 * y * z * b - z * z * c
        for i in range(self.sender_count):
            k, options, least = self.senders[i], 0, math.inf
            if self.taken[k] != NONE:
                continue
            device = self.problem.devices[k]
            for r in range(device.first_route, device.end_route):
                self.is_open[r] = is_open = (r >= device.first_route + self.skipped[self.classes[k]]) & self._fits(r)
                options, least = options + is_open, min(least, self.prices.costs[r] if is_open else math.inf)
            if options == 0:
                return False
            spare -= least
            if least > greatest * options:
                level.device, level.dearest, greatest = k, least, least / options
        for node in range(nodes):
            tasks, part = self._node_could_hold(node)
            waiting, spare = waiting - tasks, spare + part * roots[node] ** 2
        level.dearest += spare
        return spare >= 0 and self._cloud_could_hold(waiting)

    @inline
    def _fits(self, r: int) -> bool:
        """Whether c + b²/(1 − a) stays within the pool's room, without the division."""
        pool = self.problem.routes[r].pool
        a, b, c = plus(load_at(self.totals, pool), 1.0, load_at(self.loads, r))
        return min(1 - a, (self.room[pool] - c) * (1 - a) - b * b) >= 0

    @inner
    def _measure_room(self) -> None:
        self.cloud_room = 1.0
        for pool in range(self.problem.node_count, len(self.totals)):
            self.room[pool] = on_cloud(load_at(self.totals, pool))
            self.cloud_room -= self.room[pool]
        for pool in range(self.problem.node_count, len(self.totals)):
            self.room[pool] += self.cloud_room

    @inline
    def _node_could_hold(self, node: int) -> tuple[int, float]:
        """At most how many more tasks fit on its processor, and at most what part of it they would use."""
        free, tasks, least, most = 1 - self.totals[node, 0], 0, 0.0, 0.0
        for i in range(self.starts[node], self.starts[node + 1]):
            r = self.rankings[i]
            if least + self.loads[r, 0] > free:
                break
            tasks, least = tasks + self.is_open[r], least + self.is_open[r] * self.loads[r, 0]
        left, i = tasks, self.starts[node + 1]
        while left > 0:
            i -= 1
            r = self.rankings[i]
            left, most = left - self.is_open[r], most + self.is_open[r] * self.loads[r, 0]
        return tasks, min(most, free)

    @inline
    def _cloud_could_hold(self, tasks: int) -> bool:
        """Whether so many more tasks fit, if each pool could pick the least loads of all. Each further task in a pool
        costs more than the last, so it is best to add the cheapest every time. Merging the pools into one would save
        no steps, and loosen the bound by up to a quarter."""
        first, room = self.problem.node_count, self.cloud_room
        for pool in range(first, len(self.totals) if tasks > 0 else 0):
            set_load(self.fillings, pool, load_at(self.totals, pool))
            self.next_ranks[3 * pool] = self.next_ranks[3 * pool + 1] = self.next_ranks[3 * pool + 2] = self.starts[
                pool
            ]
            self._add_least_load(pool)
        for _ in range(tasks):
            cheapest = first
            for pool in range(first, len(self.totals)):
                cheapest = pool if self.fillings[pool, 3] < self.fillings[cheapest, 3] else cheapest
            room -= self.fillings[cheapest, 3]
            if room < 0:
                return False
            self._add_least_load(cheapest)
        return True

    @inner
    def _add_least_load(self, pool: int) -> None:
        before, self.fillings[pool, 3] = on_cloud(load_at(self.fillings, pool)), math.inf
        for part in range(3):
            i, shift = self.next_ranks[3 * pool + part], part * len(self.ready)
            while i < self.starts[pool + 1] and not self.is_open[self.rankings[shift + i]]:
                i += 1
            if i == self.starts[pool + 1]:
                return
            self.fillings[pool, part] += self.loads[self.rankings[shift + i], part]
            self.next_ranks[3 * pool + part] = i + 1
        self.fillings[pool, 3] = on_cloud(load_at(self.fillings, pool)) - before
