"""Warns of deadlines that the goal `latency` has missed."""

from collections.abc import Iterator

from fran_solver.schema.base import quote
from fran_solver.schema.decision import Decision, DecisionWarning
from fran_solver.schema.snapshot import Snapshot


def deadline_warnings(snapshot: Snapshot, decision: Decision) -> Iterator[DecisionWarning]:
    """The other goals list each device that isn't in time among the unserved, which is what they were asked for."""
    if decision.goal != "latency":
        return
    in_time = {device.id for device in decision.devices if device.meets_deadline}
    due = [device.id for device in snapshot.devices if device.deadline_s is not None]
    if missed := [name for name in due if name not in in_time]:
        state = "unserved" if missed[0] in {device.id for device in decision.unserved} else "late"
        yield DecisionWarning(
            code="missed_deadline",
            message=f"Deadlines missed: {len(missed):,} of {len(due):,}. "
            f"The first is that of device {quote(missed[0])}, which is {state}. "
            "To turn some devices away and have the rest in time, solve with goal: deadlines.",
        )
