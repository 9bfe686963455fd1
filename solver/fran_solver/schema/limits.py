"""What an algorithm or a scheme can't take, though a snapshot may hold it. Paths are those of a request's body."""

from collections.abc import Iterator
from typing import NamedTuple

from fran_solver.schema.base import Fault
from fran_solver.schema.decision import Scheme
from fran_solver.schema.options import USUAL_SLACK, Options
from fran_solver.schema.radio import changed_fields
from fran_solver.schema.snapshot import Snapshot, may_compute_locally, radio_of, shape_of, work_of
from fran_solver.schema.values import MAX_VALUE_RANGE, ValueScale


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


def request_faults(snapshot: Snapshot, options: Options, most: Sizes = CEILINGS) -> Iterator[Fault]:
    if options.algorithm == "inexact_mm" and snapshot.tasks is not None:
        yield Fault(("snapshot", "tasks"), "tasks are not supported by inexact_mm; use 'fast'")
        return
    if options.algorithm == "inexact_mm" and (detail := shape_of(snapshot).excess(most.inexact_mm._asdict())):
        yield Fault(("options", "algorithm"), f"the network is too large for inexact_mm, with {detail}; use 'fast'")
    if options.algorithm == "inexact_mm" and options.scheme != "cooperative":
        yield from _only_paper_radio(snapshot, "inexact_mm", "fast")
    yield from scheme_faults(snapshot, options.scheme, ("options", "scheme"), most)
    if options.algorithm != "fast":
        yield from _unsupported(snapshot, options)
    if options.goal != "latency" and _takes_all(snapshot, options):
        yield from _goal_faults(snapshot, options)


def scheme_faults(snapshot: Snapshot, scheme: Scheme, path: tuple[str, ...], most: Sizes = CEILINGS) -> Iterator[Fault]:
    if scheme != "cooperative":
        return
    if snapshot.tasks is not None:
        yield Fault(("snapshot", "tasks"), "tasks are not supported by the cooperative scheme; use 'non_cooperative'")
        return
    if detail := shape_of(snapshot).excess(most.cooperative._asdict()):
        yield Fault(path, f"the network is too large for the cooperative scheme, with {detail}; use 'non_cooperative'")
    yield from _only_paper_radio(snapshot, "the cooperative scheme", "non_cooperative")


def _only_paper_radio(snapshot: Snapshot, method: str, other: str) -> Iterator[Fault]:
    refusal = f"is not supported by {method}, which knows only the paper's radio; leave it out, or use {other!r}"
    for name in changed_fields(radio_of(snapshot)):
        yield Fault(("snapshot", "radio", name), f"radio.{name} {refusal}")
    for index, device in enumerate(snapshot.devices):
        if device.precoding != "any":
            yield Fault(("snapshot", "devices", index, "precoding"), f"precoding {refusal}")


def _goal_faults(snapshot: Snapshot, options: Options) -> Iterator[Fault]:
    if (options.goal, options.scheme) == ("energy", "cooperative"):
        detail = "the goal energy is not supported by the cooperative scheme; use 'deadlines', or 'non_cooperative'"
        yield Fault(("options", "goal"), detail)
    work, field = work_of(snapshot), "devices" if snapshot.tasks is None else "tasks"
    for index, each in enumerate(work):
        if each.deadline_s is None:
            detail = f"is required under the goal {options.goal}; give a long one to a task that can wait"
            yield Fault(("snapshot", field, index, "deadline_s"), detail)
    for index, device in enumerate(snapshot.devices):
        if options.goal == "energy" and may_compute_locally(device) and device.local_joule_per_flop is None:
            detail = "is required under the goal energy, since the device may compute its own task"
            yield Fault(("snapshot", "devices", index, "local_joule_per_flop"), detail)
    yield from _value_faults([each.value for each in work], field)


def _value_faults(values: list[float], field: str) -> Iterator[Fault]:
    if values and sum(map(ValueScale(values).scaled, values)) > MAX_VALUE_RANGE * min(values):
        detail = (
            f"is {min(values):g}, which is lost in a sum with values of up to {max(values):g}; raise it, or use "
            "fewer sizes of value, with the large ones multiples of a unit that outweighs all the small ones"
        )
        yield Fault(("snapshot", field, values.index(min(values)), "value"), detail)


def _takes_all(snapshot: Snapshot, options: Options) -> bool:
    """Whether the algorithm takes every goal, and devices that have processors of their own."""
    return options.algorithm in ("fast", "usual") or snapshot.tasks is not None


def _unsupported(snapshot: Snapshot, options: Options) -> Iterator[Fault]:
    """By any algorithm but fast."""
    refusal = f"is not supported by {options.algorithm}; leave it out, or use 'fast'"
    if options.goal != "latency" and not _takes_all(snapshot, options):
        yield Fault(("options", "goal"), f"the goal {options.goal} {refusal}")
    # A generated client sends the default along, and it only permits what these algorithms never do.
    if options.straggler_slack not in (0, USUAL_SLACK):
        yield Fault(("options", "straggler_slack"), f"straggler_slack {refusal}")
    for index, device in enumerate(() if _takes_all(snapshot, options) else snapshot.devices):
        if may_compute_locally(device):
            yield Fault(("snapshot", "devices", index, "local_flop_per_s"), f"local_flop_per_s {refusal}")
