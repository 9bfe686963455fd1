"""Warns of deadlines that the goal `latency` has missed."""

from collections.abc import Iterator

from fran_solver.schema.base import quote
from fran_solver.schema.decision import Decision, DecisionWarning
from fran_solver.schema.snapshot import Snapshot, work_of


def deadline_warnings(snapshot: Snapshot, decision: Decision) -> Iterator[DecisionWarning]:
    """The other goals list each device that isn't in time among the unserved, which is what they were asked for."""
    if decision.goal != "latency":
        return
    in_time = {each.id for each in decision.served if each.meets_deadline}
    due = [each.id for each in work_of(snapshot) if each.deadline_s is not None]
    kind = "device" if snapshot.tasks is None else "task"
    if missed := [name for name in due if name not in in_time]:
        state = "unserved" if missed[0] in {device.id for device in decision.unserved} else "late"
        yield DecisionWarning(
            code="missed_deadline",
            message=f"Deadlines missed: {len(missed):,} of {len(due):,}. "
            f"The first is that of {kind} {quote(missed[0])}, which is {state}. "
            f"To turn some {kind}s away and have the rest in time, solve with goal: deadlines.",
        )
