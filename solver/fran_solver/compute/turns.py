"""From rates, routes and ranks to when every task ends. Every figure that is reported of a task comes from here.

Each server gives its whole speed to its waiting task of the lowest rank. So no task is delayed by one of a higher rank,
and booking them in the order of their ranks gives their exact turns. The servers are the hosts, then the nodes'
fronthaul links, and then each device's processor and its uplink.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel, long_kernel
from fran_solver.compiled.structs import NONE, Indices, Reals, Row, Struct, Table
from fran_solver.compute.outcome import DeviceOutcome, find_rates
from fran_solver.compute.timetable import Timetable
from fran_solver.problem.backlog import Backlog, Task
from fran_solver.problem.plan import Plan

ANY = -2  # in place of a host: whichever route ends first
SEND, FORWARD, COMPUTE = range(3)


class Placement(Row):
    """Of one task."""

    node: int
    host: int  # NONE to leave it out, or ANY
    flop_per_s: float  # on its own device, or 0 for that processor's whole speed
    # Playing works out the rest.
    is_served: bool
    send_s: float  # how long it holds each server
    forward_s: float
    compute_s: float
    start_s: float  # when it is ready for each
    sent_s: float
    forwarded_s: float
    end_s: float
    latency_s: float


class Turn(Row):
    task: int
    stage: int
    start_s: float
    end_s: float


class Totals(NamedTuple):
    """Of the served tasks."""

    served: int
    value: float
    objective: float
    weighted_energy_j: float


class TaskPlan(NamedTuple):
    """All that is decided for a backlog, and what it achieves. Its arrays are never changed."""

    grants: Plan  # for all devices
    radio: Table[DeviceOutcome]
    order: Indices  # the tasks, by rank
    placements: Table[Placement]
    totals: Totals


class Turns(Struct):
    backlog: Backlog
    timetable: Timetable
    # By device: the node of its grant or NONE, its rate, and what it draws while it sends.
    granted: Indices
    rates: Reals
    drawn_w: Reals
    drops_late: bool  # whether a task that would be late is left out, and so delays no other
    may_send_again: bool

    def __init__(self, backlog: Backlog, drops_late: bool) -> None:
        devices = backlog.problem.size
        super().__init__(
            backlog=backlog,
            timetable=Timetable(2 * (backlog.cloud + devices) + 1, 3 * len(backlog.tasks)),
            granted=np.full(devices, NONE),
            rates=np.zeros(devices),
            drawn_w=np.zeros(devices),
            drops_late=drops_late,
        )

    def unplaced(self) -> Table[Placement]:
        placements = Placement.table(len(self.backlog.tasks))
        placements["host"] = ANY
        return placements

    def evaluate(
        self, grants: Plan, radio: Table[DeviceOutcome], order: Indices, placements: Table[Placement]
    ) -> TaskPlan:
        """With what the exact radio makes of these grants. It takes the placements over."""
        self.take_grants(grants, radio)
        self.play(order, placements)
        return TaskPlan(grants, radio, order, placements, Totals(*self.add_up(placements)))

    def carry_out(self, grants: Plan, order: Indices, placements: Table[Placement]) -> TaskPlan:
        """Likewise, but a device that would have no rate loses its grant."""
        radio = find_rates(self.backlog.problem, grants)
        if ((fits := radio["rate_bit_per_s"] > 0) != grants.sends).any():
            radio = find_rates(self.backlog.problem, grants := grants.keeping(fits))
        return self.evaluate(grants, radio, order, placements)

    def take_grants(self, grants: Plan, radio: Table[DeviceOutcome]) -> None:
        devices = self.backlog.problem.devices
        self.granted[:], self.rates[:] = grants.choices["node"], radio["rate_bit_per_s"]
        self.drawn_w[:] = devices["amplifier_w"] * radio["power"] + devices["circuit_w"]

    def list_turns(self, plan: TaskPlan) -> Table[Turn]:
        """Of the served tasks, by rank. Every turn ends a stage or fills a gap that an earlier one has left."""
        turns = Turn.table(6 * len(plan.order))
        return turns[: self._list_turns(plan.order, plan.placements, turns)]

    @inline
    def server(self, task: Task, own: Placement, stage: int) -> int:
        cloud = self.backlog.cloud
        if stage == FORWARD:
            return cloud + 1 + own.node
        return own.host if stage == COMPUTE and own.host <= cloud else 2 * (cloud + task.device) + 1 + (stage == SEND)

    @long_kernel
    def play(self, order: Indices, placements: Table[Placement]) -> None:
        self.timetable.clear()
        for t in order:
            task, own = self.backlog.tasks[t], placements[t]
            if own.host == ANY:
                self._choose(task, own)
            self._time(task, own)
            own.is_served = own.latency_s <= task.deadline_s if self.drops_late else own.latency_s < math.inf
            for stage in range(3 if own.is_served else 0):
                duration, start, end = stage_of(own, stage)
                if duration > 0:
                    self.timetable.book(self.server(task, own, stage), start, end)

    @inline
    def _time(self, task: Task, own: Placement) -> None:
        """After all that is booked."""
        backlog, table = self.backlog, self.timetable
        own.send_s = own.forward_s = own.compute_s = own.sent_s = own.forwarded_s = own.end_s = own.latency_s = math.inf
        if own.host == NONE:
            return
        rate = self.rates[task.device] if self.granted[task.device] == own.node else 0.0
        own.send_s, own.forward_s, own.compute_s = backlog.times_left(task, own.node, own.host, rate)
        if own.flop_per_s > 0:
            own.compute_s = backlog.work_left(task, own.node, own.host)[2] / own.flop_per_s
        if own.send_s + own.forward_s + own.compute_s < math.inf:
            own.start_s = backlog.start_s(task, own.node) if own.send_s > 0 else 0.0
            own.sent_s = table.finish(self.server(task, own, SEND), own.start_s, own.send_s)
            own.forwarded_s = table.finish(self.server(task, own, FORWARD), own.sent_s, own.forward_s)
            own.end_s = table.finish(self.server(task, own, COMPUTE), own.forwarded_s, own.compute_s)
            own.latency_s = task.age_s + own.end_s + backlog.delay_s(task, own.node, own.host)

    @inner
    def _choose(self, task: Task, own: Placement) -> None:
        """The route that ends first. A task that has arrived is sent again only if it can't go on from there or, where
        that is allowed, if it ends sooner so and has no deadline that it keeps anyway."""
        node, stays = self.granted[task.device], self.backlog.can_go_on(task)
        latency_s = self._choose_host(task, own, task.node if stays else node)
        is_in_time = self.drops_late and latency_s <= task.deadline_s
        if stays and self.may_send_again and not is_in_time and node != NONE and node != task.node:
            former_node, former_host = own.node, own.host
            if not self._choose_host(task, own, node) < latency_s:
                own.node, own.host = former_node, former_host

    @inner
    def _choose_host(self, task: Task, own: Placement, node: int) -> float:
        """Its own device counts too. Returns the latency."""
        backlog, best, best_node, best_host = self.backlog, math.inf, NONE, NONE
        fog_hosts = backlog.cloud if backlog.node_to_node_s < math.inf else 1
        for i in range(fog_hosts + 2):
            host = backlog.cloud + i - fog_hosts if i >= fog_hosts else i if backlog.node_to_node_s < math.inf else node
            own.node, own.host = NONE if host == backlog.own_device else node, host
            if backlog.allows(task, host):
                self._time(task, own)
                if own.latency_s < best:
                    best, best_node, best_host = own.latency_s, own.node, host
        own.node, own.host = best_node, best_host
        return best

    @inner
    def energy_j(self, task: Task, own: Placement) -> float:
        backlog = self.backlog
        if own.host == backlog.own_device:
            return backlog.problem.devices[task.device].local_j * backlog.work_left(task, NONE, own.host)[2]
        return self.drawn_w[task.device] * own.send_s if own.send_s < math.inf else 0.0

    @kernel
    def find_energies(self, placements: Table[Placement], energies_j: Reals) -> None:
        for t in range(len(placements)):
            energies_j[t] = self.energy_j(self.backlog.tasks[t], placements[t])

    @kernel
    def add_up(self, placements: Table[Placement]) -> tuple[int, float, float, float]:
        """As in `Totals`."""
        served, value, objective, energy_j = 0, 0.0, 0.0, 0.0
        for t in range(len(placements)):
            task, own = self.backlog.tasks[t], placements[t]
            if own.is_served:
                served, value, objective = served + 1, value + task.value, max(objective, task.weight * own.latency_s)
                energy_j += self.backlog.problem.devices[task.device].energy_weight * self.energy_j(task, own)
        return served, value, objective, energy_j

    @long_kernel
    def _list_turns(self, order: Indices, placements: Table[Placement], turns: Table[Turn]) -> int:
        table, count = self.timetable, 0
        table.clear()
        for t in order:
            for stage in range(3 if placements[t].is_served else 0):
                duration, start, end = stage_of(placements[t], stage)
                if duration > 0:
                    server, free = self.server(self.backlog.tasks[t], placements[t], stage), start
                    i, last = table.first_after(server, start), table.servers[server].end
                    while free < end:
                        turn = turns[count]
                        turn.task, turn.stage, turn.start_s = t, stage, free
                        turn.end_s = min(table.stretches[i].start, end) if i < last else end
                        count += turn.end_s > free
                        free, i = table.stretches[i].end if i < last else end, i + 1
                    table.book(server, start, end)
        return count


@inline
def stage_of(own: Placement, stage: int) -> tuple[float, float, float]:
    """How long it takes, when it is ready, and when it ends."""
    if stage == SEND:
        return own.send_s, own.start_s, own.sent_s
    if stage == FORWARD:
        return own.forward_s, own.sent_s, own.forwarded_s
    return own.compute_s, own.forwarded_s, own.end_s
