"""Simulated annealing of the tasks' routes and ranks, for fixed grants. Every move is scored on exact turns.

Where a task that would be late is left out as it is played, to rank one last is to turn it away unless there is room.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel, long_kernel
from fran_solver.compiled.random import Random
from fran_solver.compiled.structs import NONE, Indices, Row, Struct, Table, copy_row
from fran_solver.compute.turns import ANY, Placement, Turns
from fran_solver.problem.backlog import Backlog, Task

# The chances that a move is for a task with a high cost, and that it then makes room. The rest are added up: to take
# another route, or to swap hosts. What is left is to take another rank.
_PRESSED_CHANCE, _ROOM_CHANCE, _REROUTE, _SWAP = 0.5, 0.5, 0.5, 0.7
# In making room, the chances that a rival gives way to one that is left out, that it takes another route, and that it
# otherwise goes last.
_RIVAL_CHANCE, _RIVAL_REROUTE_CHANCE, _LAST_CHANCE = 0.8, 0.3, 0.7
# Times the weight of a task's charge: for losing all of its work, and for taking another host. The former decision
# stays in force during a solve, so a task may already have begun on the host that it had there.
_WASTE_PRICE, _SWITCH_PRICE = 0.4, 0.2
_TRIES = 8  # to find a rival, or a route
_STAYING_CHANCE = 0.8  # that a task which has arrived keeps its node, when its device is granted at another


class Charge(Row):
    """What a goal charges for one task. If served, it pays weight × a power of x = (latency − origin) × scale."""

    left_out: float
    weight: float
    origin_s: float
    scale: float
    limit_s: float  # by when it is to be back, from now
    asking_chance: float  # for the air, if it does without and would gain by it


class Dispatcher(Struct):
    backlog: Backlog
    turns: Turns
    random: Random
    order: Indices
    placements: Table[Placement]
    trial_order: Indices
    trial: Table[Placement]
    former_hosts: Indices
    refuges: Indices  # by device: the node that it needs if it is stranded, or NONE
    score: float
    # What a goal sets.
    charges: Table[Charge]
    squarings: int  # of x
    energy_price: float
    work_price: float  # for each flop on a shared processor

    def __init__(self, turns: Turns, random: Random, refuges: Indices) -> None:
        size, turns.may_send_again = len(turns.backlog.tasks), True
        super().__init__(
            backlog=turns.backlog,
            turns=turns,
            random=random,
            order=np.arange(size),
            placements=turns.unplaced(),
            trial_order=np.empty(size, np.int64),
            trial=Placement.table(size),
            refuges=refuges,
            former_hosts=np.empty(size, np.int64),
            charges=Charge.table(size),
        )

    @kernel
    def take_routes(self, nodes: Indices, hosts: Indices) -> None:
        """Those that are allowed. `replay` must follow."""
        for t in range(len(self.order)):
            task, own = self.backlog.tasks[t], self.placements[t]
            own.node, own.host, own.is_served = nodes[t], hosts[t], self.backlog.allows(task, hosts[t])
            own.send_s = self.backlog.work_left(task, own.node, own.host)[0]
            self.former_hosts[t] = hosts[t]

    @kernel
    def count_changes(self, placements: Table[Placement]) -> tuple[int, float]:
        """The handovers of the turns' grants, and the work that these routes lose, in whole tasks.

        For a stranded device, it is the lack of a handover that counts.
        """
        handovers, waste = 0, 0.0
        for k in range(len(self.turns.granted)):
            node = self.turns.granted[k]
            is_moved = node != NONE and self.backlog.is_handover(k, node)
            handovers += is_moved if self.refuges[k] == NONE else not is_moved
        for t in range(len(placements)):
            waste += self._waste(self.backlog.tasks[t], placements[t]) if placements[t].is_served else 0.0
        return handovers, waste

    @long_kernel
    def replay(self) -> None:
        """After the grants or the charges have changed. A task that has lost its way chooses again."""
        for t in range(len(self.order)):
            own = self.placements[t]
            has_lost_grant = own.send_s > 0 and own.node != self.turns.granted[self.backlog.tasks[t].device]
            own.host = ANY if has_lost_grant or not own.is_served else own.host
        self.score = self._play(self.order, self.placements)

    @long_kernel
    def try_order(self, order: Indices, reroutes: bool) -> None:
        """It is kept if it is better. With it, every task that hasn't been forwarded or computed may choose again."""
        self._begin(order)
        for t in range(len(order) if reroutes else 0):
            if not (self.backlog.tasks[t].forwarded or self.backlog.tasks[t].done):
                self.trial[t].host = ANY
        self._keep_if(0.0)

    @long_kernel
    def anneal(self, moves: int, temperature: float) -> None:
        for _ in range(moves):
            self._begin(self.order)
            if self._propose():
                self._keep_if(-temperature * math.log(1 - self.random.uniform()))

    @inner
    def _begin(self, order: Indices) -> None:
        for t in range(len(order)):
            self.trial_order[t] = order[t]
            copy_row(self.trial[t], self.placements[t])
            self.trial[t].host = self.trial[t].host if self.trial[t].is_served else ANY

    @inner
    def _keep_if(self, allowed_rise: float) -> None:
        score = self._play(self.trial_order, self.trial)
        if score < self.score + allowed_rise:
            self.score = score
            for t in range(len(self.order)):
                self.order[t] = self.trial_order[t]
                copy_row(self.placements[t], self.trial[t])

    @inner
    def _play(self, order: Indices, placements: Table[Placement]) -> float:
        backlog, score = self.backlog, 0.0
        self.turns.play(order, placements)
        for t in range(len(order)):
            task, own = backlog.tasks[t], placements[t]
            score += self._cost(t, own)
            if own.is_served:
                is_switched = self.former_hosts[t] != own.host and self.former_hosts[t] != NONE
                score += self.charges[t].weight * (_WASTE_PRICE * self._waste(task, own) + _SWITCH_PRICE * is_switched)
                score += (
                    self.work_price * own.compute_s * backlog.speeds[own.host] if own.host <= backlog.cloud else 0.0
                )
                score += (
                    self.energy_price
                    * backlog.problem.devices[task.device].energy_weight
                    * self.turns.energy_j(task, own)
                )
        return score

    @inline
    def _cost(self, t: int, own: Placement) -> float:
        charge = self.charges[t]
        x = (own.latency_s - charge.origin_s) * charge.scale
        for _ in range(self.squarings):
            x *= x
        return charge.weight * x if own.is_served else charge.left_out

    @inline
    def _waste(self, task: Task, own: Placement) -> float:
        """Sending and computing each count for half."""
        to_send, _, flop = self.backlog.work_left(task, own.node, own.host)
        lost_bits = task.sent if own.host == self.backlog.own_device else to_send - (task.bits - task.sent)
        return 0.5 * (lost_bits / task.bits + (flop - (task.flop - task.done)) / task.flop)

    @inline
    def _propose(self) -> bool:
        """False if it changes nothing."""
        size = len(self.order)
        is_pressed = self.random.uniform() < _PRESSED_CHANCE
        i, draw = self._pressed() if is_pressed else self.random.below(size), self.random.uniform()
        if is_pressed and (draw < _ROOM_CHANCE or not self.placements[self.order[i]].is_served):
            return self._make_room(i)
        draw = self.random.uniform()
        if draw < _REROUTE:
            return self._reroute(self.order[i])
        j = min(max(i + int((self.random.uniform() - 0.5) * (4 + size * self.random.uniform() ** 2)), 0), size - 1)
        if draw < _SWAP:
            return self._swap_hosts(self.order[i], self.order[j])
        self._shift(i, j)
        return i != j

    @inline
    def _pressed(self) -> int:
        """A rank, with a chance in proportion to its task's cost."""
        whole, chosen = 0.0, 0
        for i in range(len(self.order)):
            cost = self._cost(self.order[i], self.placements[self.order[i]])
            whole += cost
            chosen = i if self.random.uniform() * whole < cost else chosen
        return chosen

    @inline
    def _make_room(self, i: int) -> bool:
        """A task that is left out takes its usual rank. Then a rival ahead of it goes elsewhere, behind it or last."""
        t, order, place = self.order[i], self.trial_order, i
        if not self.placements[t].is_served:
            place = 0
            while place < i and self.charges[order[place]].limit_s <= self.charges[t].limit_s:
                place += 1
            self._shift(i, place)
        rival, longest_s = NONE, 0.0
        for _ in range(_TRIES if place else 0):
            j = self.random.below(place)
            shared_s = self._time_in_the_way(order[j], t)
            rival, longest_s = j if shared_s > longest_s else rival, max(shared_s, longest_s)
        draw = self.random.uniform()
        if rival == NONE or (place < i and draw > _RIVAL_CHANCE):
            return place < i
        if draw < _RIVAL_REROUTE_CHANCE:
            return self._reroute(order[rival])
        self.trial[order[rival]].host = ANY
        goes_last = not self.placements[t].is_served and self.random.uniform() < _LAST_CHANCE
        self._shift(rival, len(order) - 1 if goes_last else place)
        return True

    @inline
    def _time_in_the_way(self, u: int, t: int) -> float:
        """How long one task holds the servers that another needs."""
        other, own = self.placements[u], self.placements[t]
        time_s = other.compute_s if other.host == own.host else 0.0
        time_s += other.forward_s if other.node == own.node and own.forward_s > 0 else 0.0
        time_s += other.send_s if self.backlog.tasks[u].device == self.backlog.tasks[t].device else 0.0
        return time_s if other.is_served else 0.0

    @inner
    def _reroute(self, t: int) -> bool:
        backlog, own, task = self.backlog, self.trial[t], self.backlog.tasks[t]
        granted, before = self.turns.granted[task.device], (own.node, own.host)
        for _ in range(_TRIES):
            stays = backlog.has_arrived(task) and (granted == NONE or self.random.uniform() < _STAYING_CHANCE)
            own.node, draw = (
                task.node if stays else granted,
                self.random.below(3 + 2 * (backlog.node_to_node_s < math.inf)),
            )
            own.host = (
                (own.node, backlog.cloud, backlog.own_device)[draw] if draw < 3 else self.random.below(backlog.cloud)
            )
            own.node = NONE if own.host == backlog.own_device else own.node
            if backlog.allows(task, own.host) and (own.node, own.host) != before:
                return True
        return False

    @inline
    def _swap_hosts(self, t: int, u: int) -> bool:
        backlog, one, other = self.backlog, self.trial[t], self.trial[u]
        if one.host == other.host or not (0 <= min(one.host, other.host) <= max(one.host, other.host) <= backlog.cloud):
            return False
        one.host, other.host = other.host, one.host
        return self._may_take(t) and self._may_take(u)

    @inline
    def _may_take(self, t: int) -> bool:
        """Where nodes can't help each other, a host in the fog stands for the task's own node."""
        backlog, own = self.backlog, self.trial[t]
        if own.host < backlog.cloud and backlog.node_to_node_s == math.inf:
            own.host = own.node
        return backlog.allows(backlog.tasks[t], own.host)

    @inline
    def _shift(self, i: int, j: int) -> None:
        """The trial's task of one rank to another."""
        order, step = self.trial_order, 1 if j > i else -1
        for place in range(i, j, step):
            order[place], order[place + step] = order[place + step], order[place]
