"""Exact compute and fronthaul shares for fixed routes, and their derivatives.

A *group* is a set of tasks that compete: those on one node's processor, or all those in the cloud. A group is quickest
when all its tasks finish together, at the cost T for which it needs exactly its processor. With the slacks
s = T − ready, and a, b and c as in `loads`, that is

    Σ over its links (c + b²/(1 − a)) = 1,

where a node's own tasks cross no link, and have only c. The reciprocal of the left side is concave and rises with T, so
Newton's method climbs to the root without passing it. The unknown is the *margin* T − max ready, which keeps its
precision where air times dwarf compute times. No T is under 0.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.structs import NONE, Indices, RealRows, Reals, Row, Struct, Table, fill
from fran_solver.problem.network import Network
from fran_solver.problem.problem import Problem, Route

_LEAST_ROOM = 1e-12
_shared: WeakKeyDictionary[Network, "Schedule"] = WeakKeyDictionary()


class _Task(Row):
    place: int  # among the assigned
    own_time: float  # with all of its processor
    time: float  # the same, softened
    link_time: float
    root_time: float
    root_link_time: float
    lead: float  # how long before the last of its group it is ready
    sensitivity: float  # ∂T/∂ready, up to a factor for its group


class _Group(Row):
    first_pool: int
    end_pool: int
    tasks: int
    softness: float  # each task's time is raised by this part of when it is ready
    multiplier: float
    margin: float
    finish: float
    slope: float  # of its load in T
    term: float  # of the norm


class Schedule(Struct):
    tasks: Table[_Task]  # by pool
    starts: Indices  # of each pool's tasks
    groups: Table[_Group]  # the nodes, and then the cloud
    worst: float  # the largest T
    norm_total: float
    is_soft: bool

    def __init__(self, tasks: int, nodes: int) -> None:
        super().__init__(
            tasks=_Task.table(tasks), starts=np.zeros(2 * nodes + 2, np.int64), groups=_Group.table(nodes + 1)
        )

    @staticmethod
    def shared(problem: Problem) -> "Schedule":
        """The one of its whole network, for whoever leaves nothing in it between two uses."""
        if (found := _shared.get(network := problem.network)) is None:
            found = _shared[network] = Schedule(len(network.senders), problem.node_count)
        return found

    @kernel
    def assign(self, routes: Table[Route], assignment: Indices) -> None:
        """A task whose route is NONE, or has no pool, is left out. A group's multiplier is its part of the tasks."""
        starts, nodes = self.starts, len(self.groups) - 1
        fill(starts, 0)
        for r in assignment:
            if r != NONE and routes[r].pool != NONE:
                starts[routes[r].pool] += 1
        for pool in range(1, len(starts)):
            starts[pool] += starts[pool - 1]
        for k in range(len(assignment) - 1, -1, -1):
            if assignment[k] != NONE and routes[assignment[k]].pool != NONE:
                route = routes[assignment[k]]
                starts[route.pool] -= 1
                task = self.tasks[starts[route.pool]]
                task.own_time, task.link_time = (
                    (route.pool_time, 0.0) if route.pool < nodes else (route.cloud_time, route.pool_time)
                )
                task.place, task.time = k, task.own_time
                task.root_time, task.root_link_time = math.sqrt(task.time), math.sqrt(task.link_time)
        for g in range(nodes + 1):
            group = self.groups[g]
            group.first_pool, group.end_pool = g, g + 1 if g < nodes else 2 * nodes + 1
            group.tasks = starts[group.end_pool] - starts[g]
            group.multiplier, group.softness = group.tasks / max(starts[2 * nodes + 1], 1), 0.0
        self.is_soft = False

    @inner
    def soften(self, ready: Reals, least_part: float) -> None:
        """Where computing takes next to no time, T is the maximum of when the tasks are ready, and a descent stalls at
        its kinks. So from now on, a group computes for at least about this part of that time."""
        self.is_soft = False
        for g in range(len(self.groups)):
            group, latest, busy = self.groups[g], 0.0, 0.0
            for i in range(self.starts[g], self.starts[group.end_pool]):
                task = self.tasks[i]
                task.time, task.root_time = task.own_time, math.sqrt(task.own_time)
                latest, busy = max(latest, ready[task.place]), busy + task.own_time + task.link_time
            group.softness = max(least_part - busy / latest, 0.0) / group.tasks if group.tasks > 1 else 0.0
            self.is_soft |= group.softness > 0

    @kernel
    def solve(self, ready: Reals) -> float:
        """Finds each group's T, and returns the largest."""
        self.worst = 0.0
        for g in range(len(self.groups)):
            group, latest = self.groups[g], 0.0
            first, end = self.starts[g], self.starts[group.end_pool]
            for i in range(first, end):
                latest = max(latest, ready[self.tasks[i].place])
            for i in range(first, end):
                task = self.tasks[i]
                task.lead = latest - ready[task.place]
                if group.softness > 0:
                    task.time = task.own_time + group.softness * max(ready[task.place], 0.0)
                    task.root_time = math.sqrt(task.time)
            group.margin = 0.0
            for pool in range(g, group.end_pool - 1):  # Each link must fit first.
                group.margin = self._climb(pool, pool + 1, group.margin, True)[0]
            group.margin, group.slope = self._climb(g, group.end_pool, group.margin, False)
            group.finish = latest + group.margin
            self.worst = max(self.worst, group.finish)
        return self.worst

    @inner
    def _climb(self, first_pool: int, end_pool: int, margin: float, is_link: bool) -> tuple[float, float]:
        """The least margin, from this one on, at which the tasks fit their processor or their link, and the slope."""
        busy, leads, slope = 0.0, 0.0, 0.0
        for i in range(self.starts[first_pool], self.starts[end_pool]):
            task = self.tasks[i]
            time = task.link_time if is_link else task.time
            margin, busy, leads = max(margin, time - task.lead), busy + time, leads + time * task.lead
        if not busy > 0:
            return margin, slope
        margin = max(margin, busy * (1 - _LEAST_ROOM) - leads / busy)  # by Jensen's inequality
        for _ in range(100):
            load = slope = 0.0
            for pool in range(first_pool, end_pool):
                price = 0.0 if is_link or end_pool == first_pool + 1 else self._price(pool, margin)
                for i in range(self.starts[pool], self.starts[pool + 1]):
                    task = self.tasks[i]
                    own = task.root_link_time if is_link else task.root_time
                    root = (own + price * task.root_link_time) / (margin + task.lead)
                    task.sensitivity = root * root
                    load, slope = load + own * root, slope + root * root
            step = load / slope * (load - 1)
            if not step > 1e-14 * margin:
                break
            margin += step
            if load < 1 + 1e-7:  # That step leaves about the square.
                break
        return margin, slope

    @inline
    def _price(self, pool: int, margin: float) -> float:
        """b/(1 − a): the root of what a link is worth, in parts of the cloud's processor."""
        a = b = 0.0
        for i in range(self.starts[pool], self.starts[pool + 1]):
            task = self.tasks[i]
            root = task.root_link_time / (margin + task.lead)
            a, b = a + task.root_link_time * root, b + task.root_time * root
        return b / max(1 - a, _LEAST_ROOM)

    @kernel
    def log_norm(self, p: int) -> float:
        """After `solve`: ln (Σ multiplier × T^p)^(1/p), a smooth stand-in for the logarithm of the largest T."""
        self.norm_total = 0.0
        for g in range(len(self.groups)):
            group = self.groups[g]
            group.term = group.multiplier * _power(group.finish / self.worst, p) if self.worst > 0 else 0.0
            self.norm_total += group.term
        if not self.worst > 0:  # Every task is far ahead of its deadline.
            self.norm_total = 1.0
            return -700.0
        return math.log(self.worst) + math.log(self.norm_total) / p

    @inner
    def find_derivatives(self, derivatives: Reals) -> None:
        """After `log_norm`: its derivative in when each task is ready."""
        for g in range(len(self.groups)):
            group = self.groups[g]
            factor = group.term / (self.norm_total * group.finish * group.slope) if group.term > 0 else 0.0
            for i in range(self.starts[g], self.starts[group.end_pool]):
                task = self.tasks[i]
                of_time = group.softness * math.sqrt(task.sensitivity / task.time) if task.time > task.own_time else 0.0
                derivatives[task.place] = factor * (task.sensitivity + of_time)

    @kernel
    def update_multipliers(self) -> None:
        """After `log_norm`: each becomes its group's part of the sum. This is the exponential method of multipliers:
        where the norm is minimised in between, the groups that matter come to finish together, even at a low p.

        A group that is ahead now may not stay so, and keeps a multiplier that can grow again.
        """
        for g in range(len(self.groups)):
            group = self.groups[g]
            group.multiplier = max(max(group.term / self.norm_total, 0.1 * group.multiplier), 1e-3 / len(self.tasks))

    @inner
    def give_out(self, parts: RealRows) -> None:
        """After `solve`: each task's part of its processor and of its link. They add up to 1 in each that is used."""
        for g in range(len(self.groups)):
            group, least_lead = self.groups[g], math.inf
            first, end = self.starts[g], self.starts[group.end_pool]
            for pool in range(g, group.end_pool - 1):
                price, needed = self._price(pool, group.margin), 0.0
                for i in range(self.starts[pool], self.starts[pool + 1]):
                    task = self.tasks[i]
                    need = (task.link_time + task.root_link_time * task.root_time / price) / (group.margin + task.lead)
                    parts[task.place, 1], needed = need, needed + need
                for i in range(self.starts[pool], self.starts[pool + 1]):
                    task = self.tasks[i]
                    parts[task.place, 1] /= needed
                    task.lead -= task.link_time / parts[task.place, 1]
                    task.link_time = task.root_link_time = 0.0
            # With the links shared out, only a processor is left. Its closed form would divide by a tiny 1 − a.
            for i in range(first, end):
                least_lead = min(least_lead, self.tasks[i].lead)
            for i in range(first, end):
                self.tasks[i].lead -= least_lead
            margin, needed = self._climb(g, group.end_pool, 0.0, False)[0], 0.0
            for i in range(first, end):
                parts[self.tasks[i].place, 0] = need = self.tasks[i].time / (margin + self.tasks[i].lead)
                needed += need
            for i in range(first, end):
                parts[self.tasks[i].place, 0] /= needed


@inline
def _power(base: float, exponent: int) -> float:
    result = 1.0
    while exponent > 1 and base > 1e-30:  # Subnormal numbers are slow.
        result *= base if exponent % 2 else 1.0
        base, exponent = base * base, exponent >> 1
    return result * base if exponent <= 1 else 0.0
