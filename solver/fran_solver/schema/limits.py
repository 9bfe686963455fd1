"""The sizes of network that an algorithm or a scheme can take, where they are under a snapshot's own limits."""

from collections.abc import Iterator

from fran_solver.schema.base import Fault
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot

# Each convex step couples every beam with every receiver. At these sizes it takes seconds.
_INEXACT_MM = {"devices": 32, "nodes": 8, "antennas on a node": 16, "antennas on a device": 8}
# The cloud's receiver takes time cubic in the devices. The two products set the memory that compression needs.
_COOPERATIVE = {"devices": 500, "nodes × most node antennas": 4_096, "links × most node antennas": 262_144}


def size_faults(snapshot: Snapshot, options: Options) -> Iterator[Fault]:
    """Their paths are those of a job request."""
    node_antennas = max((node.antennas for node in snapshot.nodes), default=0)
    sizes = {
        "devices": len(snapshot.devices),
        "nodes": len(snapshot.nodes),
        "antennas on a node": node_antennas,
        "antennas on a device": max((device.antennas for device in snapshot.devices), default=0),
        "nodes × most node antennas": len(snapshot.nodes) * node_antennas,
        "links × most node antennas": len(snapshot.channels) * node_antennas,
    }

    def excess(limits: dict[str, int]) -> str:
        over = (name for name, most in limits.items() if sizes[name] > most)
        return " and ".join(f"{sizes[name]:,} {name} (the limit is {limits[name]:,})" for name in over)

    if options.algorithm == "inexact_mm" and (detail := excess(_INEXACT_MM)):
        yield Fault(("options", "algorithm"), f"the network is too large for inexact_mm, with {detail}; use 'fast'")
    if options.scheme == "cooperative" and (detail := excess(_COOPERATIVE)):
        detail = f"the network is too large for the cooperative scheme, with {detail}; use 'non_cooperative'"
        yield Fault(("options", "scheme"), detail)
