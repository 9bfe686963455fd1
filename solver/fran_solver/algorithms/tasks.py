"""Any algorithm, for a snapshot that lists its tasks."""

import math
from collections.abc import Callable
from typing import Any

from fran_solver.algorithms.run import Run
from fran_solver.bounds.tasks import TaskBounds
from fran_solver.compute.turns import TaskPlan, Totals, Turns
from fran_solver.problem.read_tasks import read_backlog
from fran_solver.report.figures import DevicePlan, Fields, planned_devices
from fran_solver.report.tasks import busy_nodes, decided_grants, task_figures, unserved_tasks
from fran_solver.schema.decision import ComputeAt, Progress


class TaskRun:
    """What an algorithm is given, with the bounds and the progress of its plans."""

    def __init__(self, run: Run, only_at: ComputeAt | None = None) -> None:
        """A baseline computes every task in one place, but the bounds hold for any algorithm."""
        self.run, self.goal, self.backlog = run, run.options.goal, read_backlog(run.reading)
        self.bounds, self.only_at = TaskBounds(self.backlog, self.goal == "energy"), only_at
        self.turns = Turns(self.backlog.only_at(only_at == "fog") if only_at else self.backlog, self.goal != "latency")
        self.history = list[dict[str, Any]]()
        self.is_converged, self._measure = True, (0.0, 0.0)

    def report(self, totals: Totals, is_final: bool = False) -> None:
        """The history gets each plan that is better by the goal's own measure, and ends with the decision."""
        measure = self.run.measure(*totals)
        if self.history and (measure == self._measure if is_final else measure <= self._measure):
            return
        self._measure = measure
        point: dict[str, Any] = {"iteration": len(self.history), "objective_s": totals.objective}
        if self.goal != "latency":
            point["served_value"] = self.run.reading.values.true_total(totals.value)
        if self.goal == "energy":
            point["weighted_energy_j"] = totals.weighted_energy_j
        self.history.append(point)
        if self.run.on_progress is not None:
            self.run.on_progress(Progress(**point, lower_bound_s=0))


def decide_tasks(run: TaskRun, solve: Callable[[TaskRun], TaskPlan]) -> tuple[Fields, list[DevicePlan]]:
    """The fields of a decision, and its senders."""
    plan, reading = solve(run), run.run.reading
    is_served, totals = plan.placements["is_served"], plan.totals
    run.report(totals, is_final=True)
    run.turns.take_grants(plan.grants, plan.radio)
    senders = [own for own in planned_devices(reading, reading.problem, plan.grants, plan.radio) if own.choice.count]
    fields = {
        "stop_reason": run.run.stop_reason(run.is_converged),
        "max_latency_s": plan.placements["latency_s"][is_served].max(initial=0),
        "objective_s": totals.objective,
        "lower_bound_s": run.bounds.objective(is_served, totals.objective),
        "weighted_energy_j": totals.weighted_energy_j,
        "devices": [],
        "tasks": [*task_figures(reading, run.turns, plan, is_served)],
        "grants": decided_grants(reading, senders),
        "nodes": busy_nodes(reading, plan),
        "unserved": _unserved(run, plan),
        "history": run.history,
        "warnings": [],
    }
    if run.goal != "latency":
        served = zip(reading.snapshot.tasks or (), is_served.tolist(), strict=True)
        fields["served_value"] = value = math.fsum(task.value for task, is_kept in served if is_kept)
        fields["value_upper_bound"] = run.run.true_bound(value, totals.value, run.bounds.value())
    if run.goal == "energy":
        fields["energy_lower_bound_j"] = run.bounds.energy_j(is_served)
    return fields, senders


def _unserved(run: TaskRun, plan: TaskPlan) -> list[Fields]:
    least_s = run.bounds.least["latency_s"].tolist()
    unserved = [*unserved_tasks(run.run.reading, run.backlog, plan, least_s, run.goal != "latency")]
    if run.only_at:
        own_s = TaskBounds(run.turns.backlog, False).least["latency_s"]
        for fields, t in zip(unserved, (~plan.placements["is_served"]).nonzero()[0], strict=True):
            if least_s[t] < own_s[t] == math.inf:
                fields["reason"] = f"no_{run.only_at}_route"
    return unserved
