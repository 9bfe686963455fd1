"""Whether an earlier decision can be a warm start, and what a new one remembers of it."""

from itertools import islice

from fran_solver.schema.decision import MAX_IDLE_DEVICES, Decision, DecisionWarning, IdleDevice, cold_start
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot


def warm_start_warnings(snapshot: Snapshot, options: Options, warm_start: Decision | None) -> list[DecisionWarning]:
    """Why it can't be used, if it can't."""
    if warm_start is None:
        return []
    if options.algorithm != "fast":
        return [cold_start(f"only fast takes a warm start, and this is {options.algorithm}")]
    if (
        snapshot.tasks is None
        and snapshot.devices
        and _last_nodes(warm_start).keys().isdisjoint(device.id for device in snapshot.devices)
    ):
        return [cold_start("the earlier decision serves no device with any of these ids")]
    return []


def idle_devices(snapshot: Snapshot, warm_start: Decision | None) -> list[IdleDevice]:
    """They are remembered even if the warm start is of no use to this snapshot. With tasks, the caller does that."""
    if warm_start is None or snapshot.tasks is not None:
        return []
    present = {device.id for device in snapshot.devices}
    idle = (IdleDevice(id=name, node=node) for name, node in _last_nodes(warm_start).items() if name not in present)
    return list(islice(idle, MAX_IDLE_DEVICES))


def _last_nodes(decision: Decision) -> dict[str, str | None]:
    """By device, with the most recent first."""
    nodes = {device.id: device.node for device in decision.grants or decision.devices}
    return nodes | {device.id: device.node for device in decision.idle_devices if device.id not in nodes}
