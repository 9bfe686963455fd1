"""Generous estimates of a decision's JSON, for which room is kept in Redis from the moment that its job is accepted."""

from pydantic_core import to_json

from fran_service.schema import JobRequest
from fran_solver.schema.options import InexactMmOptions
from fran_solver.schema.snapshot import work_of

_FIXED_BYTES, _BYTES_PER_END, _BYTES_PER_COMPLEX, _BYTES_PER_STEP = 4096, 850, 50, 120
# A task has three stages, and each can interrupt one other turn.
_BYTES_PER_TASK, _BYTES_PER_TURN, _TURNS_PER_TASK = 320, 90, 6
_STEPS_WITH_TASKS = 50  # Each round of that search can add one to the history.


def decision_bytes(request: JobRequest, idle_bytes: int) -> int:
    """Takes the request's `idle_device_bytes`. It leaves out the idle devices, which come from its warm start."""
    snapshot, options = request.snapshot, request.options
    numbers = sum(device.antennas for device in snapshot.devices)
    if options.scheme == "cooperative":
        numbers += sum(node.antennas**2 for node in snapshot.nodes)
    if options.algorithm == "inexact_mm":
        steps = (options.inexact_mm or InexactMmOptions()).max_iterations
    else:
        steps = options.effort + len(work_of(snapshot)) // 10 + _STEPS_WITH_TASKS * bool(snapshot.tasks)
    ends = (len(snapshot.devices) + len(snapshot.nodes)) * (_BYTES_PER_END + 3 * idle_bytes)
    per_task = _BYTES_PER_TASK + _TURNS_PER_TASK * _BYTES_PER_TURN + 2 * idle_bytes  # for its device and two nodes
    tasks = sum(per_task + len(to_json(task.id)) for task in snapshot.tasks or ())
    return _FIXED_BYTES + ends + tasks + _BYTES_PER_COMPLEX * numbers + _BYTES_PER_STEP * steps


def idle_device_bytes(request: JobRequest) -> int:
    """The most that one of its devices takes as an idle device of a later decision."""
    devices, nodes = request.snapshot.devices, request.snapshot.nodes
    longest = (max((len(to_json(end.id)) for end in ends), default=0) for ends in (devices, nodes))
    return len('{"id":,"node":null},') + sum(longest)
