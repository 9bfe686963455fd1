"""What an algorithm or a scheme can't take, though a snapshot may hold it. Paths are those of a request's body."""

from collections.abc import Iterator

from fran_solver.schema.base import Fault
from fran_solver.schema.decision import Scheme
from fran_solver.schema.options import USUAL_SLACK, Options
from fran_solver.schema.snapshot import Snapshot, may_compute_at

# Each convex step couples every beam with every receiver. At these sizes it takes seconds.
_INEXACT_MM = {"devices": 32, "nodes": 8, "antennas on a node": 16, "antennas on a device": 8}
# The cloud's receiver takes time cubic in the devices. The two products set the memory that compression needs.
_COOPERATIVE = {"devices": 500, "nodes × most node antennas": 4_096, "links × most node antennas": 262_144}


def request_faults(snapshot: Snapshot, options: Options) -> Iterator[Fault]:
    if options.algorithm == "inexact_mm" and (detail := _excess(snapshot, _INEXACT_MM)):
        yield Fault(("options", "algorithm"), f"the network is too large for inexact_mm, with {detail}; use 'fast'")
    yield from scheme_faults(snapshot, options.scheme, ("options", "scheme"))
    if options.algorithm != "fast":
        yield from _only_for_fast(snapshot, options)


def scheme_faults(snapshot: Snapshot, scheme: Scheme, path: tuple[str, ...]) -> Iterator[Fault]:
    if scheme == "cooperative" and (detail := _excess(snapshot, _COOPERATIVE)):
        yield Fault(path, f"the network is too large for the cooperative scheme, with {detail}; use 'non_cooperative'")


def _only_for_fast(snapshot: Snapshot, options: Options) -> Iterator[Fault]:
    refusal = f"is not supported by {options.algorithm}; leave it out, or use 'fast'"
    # A generated client sends the default along, and it only permits what these algorithms never do.
    if options.straggler_slack not in (0, USUAL_SLACK):
        yield Fault(("options", "straggler_slack"), f"straggler_slack {refusal}")
    for index, device in enumerate(snapshot.devices):
        if device.local_flop_per_s and may_compute_at(device, "device"):
            yield Fault(("snapshot", "devices", index, "local_flop_per_s"), f"local_flop_per_s {refusal}")


def _excess(snapshot: Snapshot, limits: dict[str, int]) -> str:
    node_antennas = max((node.antennas for node in snapshot.nodes), default=0)
    sizes = {
        "devices": len(snapshot.devices),
        "nodes": len(snapshot.nodes),
        "antennas on a node": node_antennas,
        "antennas on a device": max((device.antennas for device in snapshot.devices), default=0),
        "nodes × most node antennas": len(snapshot.nodes) * node_antennas,
        "links × most node antennas": len(snapshot.channels) * node_antennas,
    }
    over = (name for name, most in limits.items() if sizes[name] > most)
    return " and ".join(f"{sizes[name]:,} {name} (the limit is {limits[name]:,})" for name in over)
