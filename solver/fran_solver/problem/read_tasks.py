"""From a snapshot's tasks to a backlog. Tasks keep the snapshot's order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.structs import NONE, Indices
from fran_solver.problem.backlog import FAILED, Attachment, Backlog, Delays, Task
from fran_solver.problem.read import Reading
from fran_solver.schema import tasks as wire
from fran_solver.schema.decision import ComputeAt, Decision
from fran_solver.schema.snapshot import Device, may_compute_at, may_compute_locally, radio_of, weight_of

_Restrictions = tuple[bool, bool, bool, tuple[str, ...] | None]  # the fog, the cloud, its device, and runs_on


class WarmTasks(NamedTuple):
    """What a warm start did with each task. One that it didn't serve has no node and no host."""

    was_turned_away: Indices  # 1 or 0
    nodes: Indices
    hosts: Indices


def read_backlog(reading: Reading) -> Backlog:
    """Where the snapshot lists no tasks, each device's own is one."""
    snapshot, devices, nodes = reading.snapshot, reading.device_numbers, reading.node_numbers
    given = [*map(_task_of, snapshot.devices)] if snapshot.tasks is None else snapshot.tasks
    sets: dict[_Restrictions, int] = {}
    tasks = Task.table_of(
        (
            k := devices[task.device],
            task.bits,
            task.flop,
            weight_of(task),
            task.deadline_s or math.inf,
            task.age_s,
            reading.values.scaled(task.value),
            sets.setdefault(_restrictions(task, reading.devices[k]), len(sets)),
            NONE if task.node is None else nodes.get(task.node, NONE),
            host_number(reading, task.compute_at, wire.host_of(task)),
            task.sent_bits,
            task.forwarded_bits,
            task.done_flop,
        )
        for task in given
    )
    attachments = Attachment.table_of(
        (NONE if device.node is None else nodes.get(device.node, FAILED), device.paused_s or 0)
        for device in reading.devices
    )
    between_s = math.inf if snapshot.node_to_node_delay_s is None else snapshot.node_to_node_delay_s
    delays = Delays(radio_of(snapshot).handover_s or 0, between_s)
    return Backlog(reading.problem, tasks, attachments, _allowed_hosts([*sets], nodes), delays)


def host_number(reading: Reading, compute_at: ComputeAt | None, node: str | None) -> int:
    """NONE if there is no such host."""
    if compute_at in ("cloud", "device"):
        return len(reading.nodes) + (compute_at == "device")
    return NONE if node is None else reading.node_numbers.get(node, NONE)


def _task_of(device: Device) -> wire.Task:
    own = {name: getattr(device, name) for name in ("id", "deadline_s", "weight", "value")}
    return wire.Task.model_construct(**own, device=device.id, bits=device.task_bits, flop=device.task_flop)


def _restrictions(task: wire.Task, device: Device) -> _Restrictions:
    fog, cloud, local = may_compute_at(device, "fog"), may_compute_at(device, "cloud"), may_compute_locally(device)
    if (own := task.allowed_compute_at) is not None:
        fog, cloud, local = fog and "fog" in own, cloud and "cloud" in own, local and "device" in own
    return fog, cloud, local, None if task.runs_on is None else tuple(task.runs_on)


def _allowed_hosts(sets: Sequence[_Restrictions], nodes: dict[str, int]) -> np.ndarray:
    allowed = np.zeros((len(sets), len(nodes) + 2), bool)
    for row, (fog, cloud, local, runs_on) in zip(allowed, sets, strict=True):
        row[slice(-2) if runs_on is None else [nodes[name] for name in runs_on if name in nodes]] = fog
        row[-2], row[-1] = cloud, local
    return allowed


def read_warm_tasks(reading: Reading, earlier: Decision) -> WarmTasks:
    known = {each.id: (1, NONE, NONE) for each in earlier.unserved}
    for own in earlier.tasks or ():
        node = reading.node_numbers.get(own.node, NONE) if own.node is not None else NONE
        known[own.id] = 0, node, host_number(reading, own.compute_at, own.compute_node)
    rows = [known.get(task.id, (0, NONE, NONE)) for task in reading.snapshot.tasks or ()]
    return WarmTasks(*np.array(rows, np.int64).reshape(-1, 3).T.copy())
