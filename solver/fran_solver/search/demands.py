"""What the tasks ask of the radio, as a problem for the anneal of grants.

The tasks are booked backwards from their limits, the last to arrive first. That gives each a *due*: the time by which
it must have been sent, for all to keep their limits. A device's most pressing task then sets its cost on each route,
which is 1 at the rate that just suffices.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel, long_kernel
from fran_solver.compiled.structs import NONE, Indices, Reals, Row, Struct, Table, fill
from fran_solver.compute.turns import COMPUTE, FORWARD, Placement, Turns
from fran_solver.problem.backlog import LIKELY_HOSTS, Backlog, Task
from fran_solver.problem.problem import Problem
from fran_solver.search.dispatch import Charge, Dispatcher

_NO_WORK = 1e-9  # on a route's pool, for which the dues have already allowed
_FLIP_CHANCE = 0.12  # that a task which could do with or without the air tries the other for no good reason
# A stranded device asks for this part of its link's best rate, with this stake.
_TOKEN_RATE, _TOKEN_STAKE = 0.01, 1.0
_OWN_SHARES, _OTHER_SHARES = 1.5, 3.6  # at its own node, and with a handover
_ROOM_FOR_NEED = 2.5  # A served task takes about so many times the air that it would need alone.


class Demand(Row):
    """Of one device's tasks, on one route."""

    bits: float  # of those that it could bring in time
    rate: float  # that suffices for them, or 0 if there are none
    start_s: float
    lost: float  # the stakes of the others


class _Request(Row):
    """Of one task."""

    stake: float  # what is lost if it isn't sent, or 0 if it needn't be
    first_due: int


class Demands(Struct):
    backlog: Backlog
    turns: Turns
    dispatcher: Dispatcher
    problem: Problem  # of the devices that may send. Their weights and their routes' costs are set here.
    requests: Table[_Request]
    dues_s: Reals  # of each task, on each of its device's routes
    routes: Table[Demand]
    # By device, for the tasks that ask: their stakes, and the time and the weighted energy on its own processor. That
    # energy is infinite if one would be late there.
    stakes: Reals
    local_s: Reals
    local_energies: Reals
    other: Table[Placement]  # one, which is being tried

    def __init__(self, dispatcher: Dispatcher, problem: Problem) -> None:
        backlog = dispatcher.backlog
        requests = _Request.table(len(backlog.tasks))
        super().__init__(
            backlog=backlog,
            turns=dispatcher.turns,
            dispatcher=dispatcher,
            problem=problem,
            requests=requests,
            dues_s=np.empty(_prepare(backlog, problem, requests)),
            routes=Demand.table(len(problem.routes)),
            stakes=np.empty(problem.size),
            local_s=np.empty(problem.size),
            local_energies=np.empty(problem.size),
            other=Placement.table(1),
        )

    @long_kernel
    def find_dues(self, by_arrival: Indices, retries: float, flips: float) -> None:
        """From the dispatcher's placements, with the last to reach its processor first. Those that are left out get
        only the time that the others leave.

        `retries` is the chance that such a task asks for the air again. `flips` is a factor on the chance that one
        which could do with or without the air asks for the other. A search that has time for flips also lets
        a task go on asking while its device is on the air.
        """
        self.turns.timetable.clear()
        for is_served in (True, False):
            for t in by_arrival:
                task, own, charge = self.backlog.tasks[t], self.dispatcher.placements[t], self.dispatcher.charges[t]
                if own.is_served != is_served:
                    continue
                may_send = self.problem.places[task.device] != NONE
                asks = may_send and self.dispatcher.random.uniform() < self._asking_chance(
                    task, own, charge, retries, flips
                )
                self.requests[t].stake = charge.left_out * asks
                if self.requests[t].stake:
                    self._find_own_dues(task, own, self.requests[t], charge.limit_s)
                if is_served:
                    self._latest_start(task, own, charge.limit_s, True)

    @inline
    def _asking_chance(self, task: Task, own: Placement, charge: Charge, retries: float, flips: float) -> float:
        can_go_on = self.backlog.can_go_on(task)
        if not own.is_served and (own.send_s > 0 or not can_go_on):
            is_catching_up = flips > 0 and self.turns.granted[task.device] != NONE
            return 1.0 if is_catching_up else retries
        if own.send_s == 0:
            return (flips or 1.0) * charge.asking_chance + flips * _FLIP_CHANCE
        return 1 - flips * _FLIP_CHANCE * (can_go_on or self._local_s(task) <= charge.limit_s)

    @inline
    def _local_s(self, task: Task) -> float:
        backlog = self.backlog
        is_allowed = backlog.allows(task, backlog.own_device)
        return backlog.times_left(task, NONE, backlog.own_device, 0.0)[2] if is_allowed else math.inf

    @inline
    def _find_own_dues(self, task: Task, own: Placement, request: _Request, limit_s: float) -> None:
        backlog, other, device = self.backlog, self.other[0], self.problem.devices[self.problem.places[task.device]]
        for i in range(device.end_route - device.first_route):
            other.node, due_s = self.problem.routes[device.first_route + i].node, -math.inf
            is_present = own.is_served and own.send_s > 0 and other.node == own.node
            if is_present:
                due_s = max(self._latest_start(task, own, limit_s, False), own.sent_s)
            for j in range(0 if is_present else LIKELY_HOSTS):
                other.host = backlog.likely_host(task, other.node, j)
                if backlog.allows(task, other.host):
                    _, other.forward_s, other.compute_s = backlog.times_left(task, other.node, other.host, 1.0)
                    if other.forward_s + other.compute_s + backlog.delay_s(task, other.node, other.host) < math.inf:
                        due_s = max(due_s, self._latest_start(task, other, limit_s, False))
            self.dues_s[request.first_due + i] = due_s

    @inner
    def _latest_start(self, task: Task, own: Placement, limit_s: float, is_booked: bool) -> float:
        """Of all that follows its sending. The timetable runs backwards."""
        time, table = self.backlog.delay_s(task, own.node, own.host) - limit_s, self.turns.timetable
        for stage, duration in ((COMPUTE, own.compute_s), (FORWARD, own.forward_s)):
            server = self.turns.server(task, own, stage)
            start, time = time, table.finish(server, time, duration)
            if is_booked and duration > 0:
                table.book(server, start, time)
        return -time

    @kernel
    def add_up(self, is_rationed: bool) -> None:
        """After `find_dues`. A task counts on a route that it doesn't have only if that link's best rate would suffice.

        Where the air is rationed, it may need only the part of that rate which the served tasks leave of a node's band,
        or else a few times an even share, for each unit of its stake.
        """
        problem, free, share = self.problem, 1.0, self.problem.node_count / self.problem.size
        if is_rationed:
            self._add_up(0.0, 0.0)
            for r in range(len(self.routes)):
                best_rate = problem.network.links[problem.routes[r].link].rate
                free -= _ROOM_FOR_NEED * self.routes[r].rate / (problem.node_count * best_rate)
        self._add_up(max(free, _OWN_SHARES * share), max(free, _OTHER_SHARES * share))
        for k in range(problem.size):
            if not self.stakes[k] and self.dispatcher.refuges[problem.devices[k].number] != NONE:
                self._ask_for_refuge(k)
            self._set_costs(k)

    @inline
    def _ask_for_refuge(self, k: int) -> None:
        problem, device = self.problem, self.problem.devices[k]
        self.stakes[k], self.local_energies[k] = _TOKEN_STAKE, math.inf
        for r in range(device.first_route, device.end_route):
            if problem.routes[r].node == self.dispatcher.refuges[device.number]:
                demand, best_rate = self.routes[r], problem.network.links[problem.routes[r].link].rate
                demand.bits = demand.rate = _TOKEN_RATE * best_rate
                demand.start_s = 0.0

    @inner
    def _add_up(self, own_reach: float, other_reach: float) -> None:
        backlog, problem = self.backlog, self.problem
        fill(self.stakes, 0.0)
        fill(self.local_s, 0.0)
        fill(self.local_energies, 0.0)
        for r in range(len(self.routes)):
            self.routes[r].bits = self.routes[r].rate = self.routes[r].lost = 0.0
        for t in self.dispatcher.order:
            task, own, request = backlog.tasks[t], self.dispatcher.placements[t], self.requests[t]
            if not request.stake:
                continue
            k = problem.places[task.device]
            device, local_s = problem.devices[k], self._local_s(task)
            self.stakes[k], self.local_s[k] = self.stakes[k] + request.stake, self.local_s[k] + local_s
            energy = device.energy_weight * device.local_j * device.local_flop_per_s * local_s
            self.local_energies[k] += energy if self.local_s[k] <= self.dispatcher.charges[t].limit_s else math.inf
            for r in range(device.first_route, device.end_route):
                route, demand = problem.routes[r], self.routes[r]
                bits, start_s = task.bits - task.sent * (route.node == task.node), backlog.start_s(task, route.node)
                rate = (demand.bits + bits) / (self.dues_s[request.first_due + r - device.first_route] - start_s)
                is_present = own.is_served and own.node == route.node
                reach = other_reach if backlog.is_handover(task.device, route.node) else own_reach
                reach = min(reach * max(request.stake, 1.0), 1.0)
                if not (is_present or 0 < rate <= reach * problem.network.links[route.link].rate):
                    demand.lost += request.stake
                elif bits > 0:
                    demand.bits += bits
                    demand.start_s = start_s if rate > demand.rate else demand.start_s
                    demand.rate = max(demand.rate, rate)

    @inline
    def _set_costs(self, k: int) -> None:
        """A unit of cost is the time until the due on its present route, or else on the first that can serve."""
        problem, device, unit_s = self.problem, self.problem.devices[k], 0.0
        for r in range(device.first_route, device.end_route):
            demand = self.routes[r]
            if demand.rate > 0 and (not unit_s or problem.routes[r].node == self.turns.granted[device.number]):
                unit_s = demand.start_s + demand.bits / demand.rate
        device.weight = 1 / (unit_s or 1.0)
        for r in range(device.first_route, device.end_route):
            route, demand = problem.routes[r], self.routes[r]
            route.bits = device.weight * demand.bits if demand.rate > 0 else 1.0
            route.fixed = 1 - route.bits / demand.rate if demand.rate > 0 else 0.0
            route.air_time = route.bits / problem.network.links[route.link].rate


@kernel
def _prepare(backlog: Backlog, problem: Problem, requests: Table[_Request]) -> int:
    """Returns how many dues there are."""
    count = 0
    for t in range(len(requests)):
        requests[t].first_due, k = count, problem.places[backlog.tasks[t].device]
        count += problem.devices[k].end_route - problem.devices[k].first_route if k != NONE else 0
    for r in range(len(problem.routes)):
        problem.routes[r].pool, problem.routes[r].pool_time = problem.routes[r].node, _NO_WORK
    return count
