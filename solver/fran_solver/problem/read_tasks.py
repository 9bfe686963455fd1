"""From a snapshot's tasks to a backlog. Tasks keep the snapshot's order."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.structs import NONE, FlagRows, Indices
from fran_solver.problem.backlog import FAILED, Attachment, Backlog, Delays, Task
from fran_solver.problem.read import Reading
from fran_solver.schema import tasks as wire
from fran_solver.schema.decision import ComputeAt, Decision
from fran_solver.schema.snapshot import Device, may_compute_at, may_compute_locally, radio_of, weight_of

Host = tuple[ComputeAt | None, str | None]  # with the id of its node, if it is in the fog

_NEW_TASK = wire.Task(id="", device="", bits=1, flop=1)
_Places = tuple[bool, bool, bool]  # the fog, the cloud and its own device
_Restrictions = tuple[_Places, tuple[str, ...] | None]  # with runs_on


class WarmTasks(NamedTuple):
    """What a warm start did with each task. One that it didn't serve has NONE for its rank, its node and its host."""

    was_turned_away: Indices  # 1 or 0
    ranks: Indices
    nodes: Indices
    hosts: Indices

    def with_own_ranks(self, order: Indices) -> Indices:
        """The tasks that it served exchange their places, so that they are in its order."""
        is_known, order = self.ranks[order] != NONE, order.copy()
        order[is_known] = order[is_known][self.ranks[order[is_known]].argsort(kind="stable")]
        return order


def read_backlog(reading: Reading) -> Backlog:
    """Where the snapshot lists no tasks, each device's own is one."""
    snapshot, devices, nodes = reading.snapshot, reading.device_numbers, reading.node_numbers
    given = [*map(_task_of, snapshot.devices)] if snapshot.tasks is None else snapshot.tasks
    sets, hosts = dict[_Restrictions, int](), host_numbers(reading)
    of_devices = {device.id: _places_for(device) for device in reading.devices}
    tasks = Task.table_of(
        (
            devices[task.device],
            task.bits,
            task.flop,
            weight_of(task),
            task.deadline_s or math.inf,
            task.age_s,
            reading.values.scaled(task.value),
            sets.setdefault(_restrictions(task, of_devices[task.device]), len(sets)),
            hosts.get(("fog", task.node), NONE),
            hosts.get((task.compute_at, wire.host_of(task)), NONE),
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


def read_warm_tasks(reading: Reading, earlier: Decision) -> WarmTasks:
    known, hosts = {each.id: (1, NONE, NONE, NONE) for each in earlier.unserved}, host_numbers(reading)
    for rank, own in enumerate(sorted(earlier.tasks or (), key=attrgetter("rank"))):
        known[own.id] = 0, rank, hosts.get(("fog", own.node), NONE), hosts.get((own.compute_at, own.compute_node), NONE)
    rows = [known.get(task.id, (0, NONE, NONE, NONE)) for task in reading.snapshot.tasks or ()]
    return WarmTasks(*np.array(rows, np.int64).reshape(-1, 4).T.copy())


def host_numbers(reading: Reading) -> dict[Host, int]:
    hosts: dict[Host, int] = {("fog", name): number for name, number in reading.node_numbers.items()}
    hosts["cloud", None], hosts["device", None] = len(hosts), len(hosts) + 1
    return hosts


def _task_of(device: Device) -> wire.Task:
    own = {"id": device.id, "deadline_s": device.deadline_s, "weight": device.weight, "value": device.value}
    return _NEW_TASK.model_copy(update=own | {"device": device.id, "bits": device.task_bits, "flop": device.task_flop})


def _places_for(device: Device) -> _Places:
    return may_compute_at(device, "fog"), may_compute_at(device, "cloud"), may_compute_locally(device)


def _restrictions(task: wire.Task, places: _Places) -> _Restrictions:
    if (own := task.allowed_compute_at) is not None:
        places = places[0] and "fog" in own, places[1] and "cloud" in own, places[2] and "device" in own
    return places, None if task.runs_on is None else tuple(task.runs_on)


def _allowed_hosts(sets: Sequence[_Restrictions], nodes: dict[str, int]) -> FlagRows:
    allowed = np.zeros((len(sets), len(nodes) + 2), bool)
    for row, ((fog, cloud, local), runs_on) in zip(allowed, sets, strict=True):
        row[slice(-2) if runs_on is None else [nodes[name] for name in runs_on if name in nodes]] = fog
        row[-2], row[-1] = cloud, local
    return allowed
