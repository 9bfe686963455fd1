"""Bounds for tasks that take turns. They hold for any ranks, and indeed for any way to share the servers.

No task does better than *alone*: with the network to itself, at a rate that no grant exceeds. And the tasks that are
due by some time must fit a resource by then. The resources are each device's uplink, at the best of its links' rates,
and all processors but the devices' own, pooled into one.
"""

import math

from fran_solver.bounds.energy import least_energy_j
from fran_solver.bounds.relaxations import ROUNDING
from fran_solver.compiled.kernels import inner, kernel, long_kernel
from fran_solver.compiled.structs import NONE, Flags, Indices, Row, Struct, Table
from fran_solver.problem.backlog import Backlog, Task

_BISECTIONS = 12


class Least(Row):
    """What one task takes on any route. Each may be least on another."""

    latency_s: float  # infinite if it has no route
    unsent_s: float  # the same, of the routes on which nothing is left to send
    energy_j: float  # of the routes that could be in time
    send_s: float
    start_s: float  # of its sending
    after_sending_s: float
    flop: float  # on the pooled processors
    ready_s: float  # for those


class _Load(Row):
    """Of the tasks so far, on one resource."""

    start_s: float
    due_s: float
    work_s: float
    value_per_s: float  # the least
    lost: float


class TaskBounds(Struct):
    backlog: Backlog
    least: Table[Least]
    loads: Table[_Load]  # the uplinks, and then the processors
    flop_per_s: float

    def __init__(self, backlog: Backlog, counts_energy: bool) -> None:
        super().__init__(
            backlog=backlog,
            least=Least.table(len(backlog.tasks)),
            loads=_Load.table(backlog.problem.size + 1),
            flop_per_s=backlog.speeds.sum(),
        )
        self._find_least(counts_energy)
        self.may_be_in_time: Flags = self.least["latency_s"] < backlog.tasks["deadline_s"] * (1 + ROUNDING)

    def objective(self, is_served: Flags, achieved: float) -> float:
        """For the same tasks."""
        tasks, served = self.backlog.tasks, is_served.nonzero()[0]
        return self._bisect(served[(achieved / tasks["weight"] - tasks["age_s"])[served].argsort()], achieved)

    def value(self) -> float:
        order = self.backlog.by_urgency()
        values = self.backlog.tasks["value"][order := order[self.may_be_in_time[order]]].tolist()
        lost = self._lost_value(order, 0.0)
        if values and min(values) == max(values):
            lost = math.ceil(lost / values[0] - ROUNDING) * values[0]
        return math.fsum(values) - lost

    def energy_j(self, is_served: Flags) -> float:
        """For the same tasks."""
        weights = self.backlog.problem.devices["energy_weight"][self.backlog.tasks["device"][is_served]]
        return float(weights @ self.least["energy_j"][is_served]) * (1 - ROUNDING)

    @long_kernel
    def _find_least(self, counts_energy: bool) -> None:
        backlog, problem = self.backlog, self.backlog.problem
        for t in range(len(self.least)):
            task, own, device = backlog.tasks[t], self.least[t], problem.devices[backlog.tasks[t].device]
            own.latency_s = own.energy_j = own.send_s = own.start_s = own.after_sending_s = own.ready_s = math.inf
            own.unsent_s = math.inf
            own.flop, left_s = task.flop - task.done, task.deadline_s * (1 + ROUNDING) - task.age_s
            for r in range(device.first_route, device.end_route):
                node, link = problem.routes[r].node, problem.network.links[problem.routes[r].link]
                bits, start_s = task.bits - task.sent * (node == task.node), backlog.start_s(task, node)
                rest_s, send_s = backlog.least_rest_s(task, node, False), bits / link.rate
                if bits > 0 and rest_s < math.inf:
                    self._lower(task, own, start_s, send_s, rest_s)
                    if counts_energy:
                        longest_s = left_s - start_s - rest_s
                        own.energy_j = min(own.energy_j, least_energy_j(problem, device, link, bits, longest_s))
            rest_s = backlog.least_rest_s(task, task.node, True) if backlog.has_arrived(task) else math.inf
            if rest_s < math.inf:
                self._lower(task, own, 0.0, 0.0, rest_s)
                own.energy_j = 0.0 if rest_s <= left_s else own.energy_j
            if backlog.allows(task, backlog.own_device):
                flop, own.flop = backlog.work_left(task, NONE, backlog.own_device)[2], 0.0
                rest_s = flop / device.local_flop_per_s
                self._lower(task, own, 0.0, 0.0, rest_s)
                own.energy_j = min(own.energy_j, device.local_j * flop if rest_s <= left_s else math.inf)

    @inner
    def _lower(self, task: Task, own: Least, start_s: float, send_s: float, rest_s: float) -> None:
        own.latency_s = min(own.latency_s, task.age_s + start_s + send_s + rest_s)
        own.unsent_s = own.unsent_s if send_s > 0 else min(own.unsent_s, task.age_s + rest_s)
        own.start_s, own.send_s = min(own.start_s, start_s), min(own.send_s, send_s)
        own.ready_s, own.after_sending_s = min(own.ready_s, start_s + send_s), min(own.after_sending_s, rest_s)

    @long_kernel
    def _bisect(self, order: Indices, high: float) -> float:
        low = 0.0
        for t in order:
            low = max(low, self.backlog.tasks[t].weight * self.least[t].latency_s)
        for i in range(_BISECTIONS if low < high else 0):
            middle = math.sqrt(low * high) if i else low
            low, high = (middle, high) if self._lost_value(order, middle) > 0 else (low, middle)
            if not low < high:
                break
        return low * (1 - ROUNDING)

    @kernel
    def _lost_value(self, order: Indices, level: float) -> float:
        """The least that can't end by the cost of this level or, if that is 0, by the deadlines.

        Any order proves something, and that of the dues the most. The excess of the first so many tasks must go, and
        can cost no less than at the lowest value for the time that any of them has.
        """
        backlog, pooled = self.backlog, len(self.loads) - 1
        for i in range(len(self.loads)):
            load = self.loads[i]
            load.start_s, load.due_s, load.work_s, load.value_per_s, load.lost = math.inf, -math.inf, 0.0, math.inf, 0.0
        for t in order:
            task, own = backlog.tasks[t], self.least[t]
            due_s = (level / task.weight if level > 0 else task.deadline_s) * (1 + ROUNDING) - task.age_s
            _add(self.loads[task.device], own.start_s, due_s - own.after_sending_s, own.send_s, task.value)
            due_s -= backlog.problem.devices[task.device].return_delay_s
            _add(self.loads[pooled], own.ready_s, due_s, own.flop / self.flop_per_s, task.value)
        on_uplinks = 0.0
        for k in range(pooled):
            on_uplinks += self.loads[k].lost
        return max(on_uplinks, self.loads[pooled].lost)


@inner
def _add(load: _Load, start_s: float, due_s: float, work_s: float, value: float) -> None:
    if work_s > 0:
        load.start_s, load.due_s, load.work_s = min(load.start_s, start_s), max(load.due_s, due_s), load.work_s + work_s
        load.value_per_s = min(load.value_per_s, value / work_s)
        excess_s = load.work_s * (1 - ROUNDING) - max(load.due_s - load.start_s, 0.0)
        load.lost = max(load.lost, excess_s * load.value_per_s)
