"""What an algorithm or a scheme can't take, though a snapshot may hold it. Paths are those of a request's body."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fran_solver.schema.base import Fault
from fran_solver.schema.decision import Scheme
from fran_solver.schema.options import USUAL_SLACK, Options
from fran_solver.schema.snapshot import Snapshot, may_compute_at


class InexactMmSizes(NamedTuple):
    """Each convex step couples every beam with every receiver. At these sizes it takes seconds."""

    devices: int = 32
    nodes: int = 8
    node_antennas: int = 16
    device_antennas: int = 8


class CooperativeSizes(NamedTuple):
    """The cloud's receiver takes time cubic in the devices. The two products set the memory that compression needs."""

    devices: int = 500
    node_rows: int = 4_096
    link_rows: int = 262_144


class Sizes(NamedTuple):
    inexact_mm: InexactMmSizes
    cooperative: CooperativeSizes


CEILINGS = Sizes(InexactMmSizes(), CooperativeSizes())
_WORDS = {
    "devices": "devices",
    "nodes": "nodes",
    "links": "links",
    "node_antennas": "antennas on a node",
    "device_antennas": "antennas on a device",
    "node_rows": "nodes × most node antennas",
    "link_rows": "links × most node antennas",
    "gains": "links × most node antennas × most device antennas",
}


class Shape(NamedTuple):
    """A network's counts, and the most antennas on any node and on any device."""

    devices: int
    nodes: int
    links: int
    node_antennas: int
    device_antennas: int

    def excess(self, limits: Mapping[str, int]) -> str:
        """In words, or empty."""
        rows = {"node_rows": self.nodes * self.node_antennas, "link_rows": self.links * self.node_antennas}
        sizes = {**self._asdict(), **rows, "gains": rows["link_rows"] * self.device_antennas}
        over = (name for name, most in limits.items() if sizes[name] > most)
        return " and ".join(f"{sizes[name]:,} {_WORDS[name]} (the limit is {limits[name]:,})" for name in over)


def shape_of(snapshot: Snapshot) -> Shape:
    antennas = (max((item.antennas for item in items), default=0) for items in (snapshot.nodes, snapshot.devices))
    return Shape(len(snapshot.devices), len(snapshot.nodes), len(snapshot.channels), *antennas)


def request_faults(snapshot: Snapshot, options: Options, most: Sizes = CEILINGS) -> Iterator[Fault]:
    if options.algorithm == "inexact_mm" and (detail := shape_of(snapshot).excess(most.inexact_mm._asdict())):
        yield Fault(("options", "algorithm"), f"the network is too large for inexact_mm, with {detail}; use 'fast'")
    yield from scheme_faults(snapshot, options.scheme, ("options", "scheme"), most)
    if options.algorithm != "fast":
        yield from _only_for_fast(snapshot, options)


def scheme_faults(snapshot: Snapshot, scheme: Scheme, path: tuple[str, ...], most: Sizes = CEILINGS) -> Iterator[Fault]:
    if scheme == "cooperative" and (detail := shape_of(snapshot).excess(most.cooperative._asdict())):
        yield Fault(path, f"the network is too large for the cooperative scheme, with {detail}; use 'non_cooperative'")


def _only_for_fast(snapshot: Snapshot, options: Options) -> Iterator[Fault]:
    refusal = f"is not supported by {options.algorithm}; leave it out, or use 'fast'"
    # A generated client sends the default along, and it only permits what these algorithms never do.
    if options.straggler_slack not in (0, USUAL_SLACK):
        yield Fault(("options", "straggler_slack"), f"straggler_slack {refusal}")
    for index, device in enumerate(snapshot.devices):
        if device.local_flop_per_s and may_compute_at(device, "device"):
            yield Fault(("snapshot", "devices", index, "local_flop_per_s"), f"local_flop_per_s {refusal}")
