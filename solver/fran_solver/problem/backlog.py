"""The tasks of a running network, with what each has left to do on any route.

A task's *route* is a node, which receives it, and a *host*, which computes it. Host l is node l, host L is the cloud,
and host L + 1 is the task's own device. Times count from now.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import inline, inner
from fran_solver.compiled.structs import NONE, FlagRows, Indices, Reals, Row, Struct, Table
from fran_solver.problem.problem import Problem

FAILED = -2  # in place of the node that a device is attached to
LIKELY_HOSTS = 4


class Task(Row):
    device: int
    bits: float
    flop: float
    weight: float
    deadline_s: float  # from its arrival, or infinite
    age_s: float
    value: float
    host_set: int  # its row of the allowed hosts
    # Its route so far, with NONE for an end that it lacks or that has failed, and its progress there.
    node: int
    host: int
    sent: float
    forwarded: float
    done: float


class Attachment(Row):
    """Of one device."""

    node: int  # NONE if it may start anywhere, or FAILED
    paused_s: float


class Delays(NamedTuple):
    """The backlog's fields of these names."""

    handover_s: float
    node_to_node_s: float


class Backlog(Struct):
    problem: Problem  # with every device. Its routes are the links that can carry a task.
    tasks: Table[Task]
    attachments: Table[Attachment]
    allowed_hosts: FlagRows  # [sets, L + 2]
    fastest_nodes: Indices  # [sets]: of those allowed
    speeds: Reals  # [L + 1], in flop/s
    handover_s: float
    node_to_node_s: float  # infinite if nodes can't pass tasks to each other
    cloud: int  # its number as a host
    own_device: int

    def __init__(
        self, problem: Problem, tasks: Table[Task], attachments: Table[Attachment], allowed: FlagRows, delays: Delays
    ) -> None:
        speeds = np.append(problem.network.nodes["flop_per_s"], problem.cloud_flop_per_s)
        of_nodes = allowed[:, :-1] * speeds
        of_nodes[:, -1] = -1
        super().__init__(
            problem=problem,
            tasks=tasks,
            attachments=attachments,
            allowed_hosts=allowed,
            fastest_nodes=of_nodes.argmax(axis=1),
            speeds=speeds,
            **delays._asdict(),
            cloud=problem.node_count,
            own_device=problem.node_count + 1,
        )

    def only_at(self, is_fog: bool) -> "Backlog":
        """With every task computed at the node that receives it, or else in the cloud."""
        hosts = np.arange(self.own_device + 1)
        allowed = self.allowed_hosts & (hosts < self.cloud if is_fog else hosts == self.cloud)
        return Backlog(self.problem, self.tasks, self.attachments, allowed, Delays(self.handover_s, math.inf))

    def by_urgency(self) -> Indices:
        """The earliest deadline first, and of tasks without one the oldest."""
        ages_s = self.tasks["age_s"]
        return np.lexsort((-ages_s, self.tasks["deadline_s"] - ages_s))

    @inline
    def allows(self, task: Task, host: int) -> bool:
        return host != NONE and self.allowed_hosts[task.host_set, host]

    @inline
    def likely_host(self, task: Task, node: int, i: int) -> int:
        """With the network to itself, a task at this node ends first on one of these. It may not be allowed."""
        if i == 0:
            return task.host if task.host != self.own_device else NONE
        return node if i == 1 else self.cloud if i == 2 else self.fastest_nodes[task.host_set]

    @inline
    def has_arrived(self, task: Task) -> bool:
        """Whether it has a route on which nothing is left to send."""
        return task.sent >= task.bits and (task.node != NONE or task.forwarded >= task.bits)

    @inline
    def work_left(self, task: Task, node: int, host: int) -> tuple[float, float, float]:
        """The bits to send, the bits to forward and the flop. Progress counts only where it was made."""
        if host == self.own_device:
            return 0.0, 0.0, task.flop - task.done * (host == task.host)
        is_same_node = node == task.node and node != NONE
        to_forward = task.bits * (host != node)
        if host == task.host and (is_same_node or (node == NONE and task.forwarded >= task.bits)):
            return task.bits - task.sent, to_forward - task.forwarded, task.flop - task.done
        return task.bits - task.sent * is_same_node, to_forward, task.flop

    @inline
    def times_left(self, task: Task, node: int, host: int, rate: float) -> tuple[float, float, float]:
        """Likewise, with the whole of each server."""
        to_send, to_forward, flop = self.work_left(task, node, host)
        link = self.problem.network.nodes[node].fronthaul_bit_per_s if node != NONE else 0.0
        speed = self.problem.devices[task.device].local_flop_per_s if host == self.own_device else self.speeds[host]
        return _time_for(to_send, rate), _time_for(to_forward, link), _time_for(flop, speed)

    @inline
    def start_s(self, task: Task, node: int) -> float:
        """When it may first be sent to this node."""
        own = self.attachments[task.device]
        pause_s = self.handover_s if self.is_handover(task.device, node) else own.paused_s
        return max(self.problem.access_delay_s - task.age_s, pause_s)

    @inline
    def is_handover(self, k: int, node: int) -> bool:
        return self.attachments[k].node != node and self.attachments[k].node != NONE

    @inline
    def delay_s(self, task: Task, node: int, host: int) -> float:
        """What is added once it has been computed."""
        if host == self.own_device:
            return 0.0
        beyond_s = 0.0 if host == node else self.problem.cloud_delay_s if host == self.cloud else self.node_to_node_s
        return self.problem.devices[task.device].return_delay_s + beyond_s

    @inner
    def least_rest_s(self, task: Task, node: int, needs_no_sending: bool) -> float:
        """From having been sent to this node until its result is back, with the network to itself."""
        least = math.inf
        for i in range(LIKELY_HOSTS):
            host = self.likely_host(task, node, i)
            if self.allows(task, host):
                send_s, forward_s, compute_s = self.times_left(task, node, host, 0.0 if needs_no_sending else math.inf)
                least = min(least, send_s + forward_s + compute_s + self.delay_s(task, node, host))
        return least

    @inline
    def can_go_on(self, task: Task) -> bool:
        """Whether it can end without being sent."""
        return self.has_arrived(task) and self.least_rest_s(task, task.node, True) < math.inf


@inline
def _time_for(amount: float, speed: float) -> float:
    return amount / speed if amount > 0 else 0.0
