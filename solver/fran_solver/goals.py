"""Each goal takes the devices that have a route, and gives those that it serves, their plan and its own figures."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import NamedTuple

from fran_solver import _core
from fran_solver.algorithms import Run, Solution
from fran_solver.algorithms.fast import stop_reason
from fran_solver.figures import Fields, bottleneck_figures
from fran_solver.problem import Problem
from fran_solver.schema.base import quote
from fran_solver.schema.decision import Decision, DecisionWarning, Progress
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot

OnProgress = Callable[[Progress], object] | None


class Result(NamedTuple):
    served: Problem
    plan: _core.Plan
    outcome: _core.Outcome
    turned_away: Mapping[str, str]  # the reasons, by id
    fields: Fields  # of a decision


def minimise_latency(
    problem: Problem,
    algorithm: Callable[[Problem, Run], Solution],
    options: Options,
    stopper: _core.Stopper,
    on_progress: OnProgress,
) -> Result:
    bound, iterations = _core.LowerBound(problem.core, options.effort, options.time_limit_s), count()

    def report(objective: float) -> None:
        if on_progress is not None:
            on_progress(Progress(iteration=next(iterations), objective_s=objective, lower_bound_s=bound.value))

    solution = algorithm(problem, Run(options, bound, stopper, None if on_progress is None else report))
    outcome = _core.evaluate(problem.core, solution.plan)
    history = enumerate(solution.history or [outcome.objective])
    fields: Fields = {
        "stop_reason": solution.stop_reason,
        "lower_bound_s": bound.value,
        "history": [{"iteration": iteration, "objective_s": objective} for iteration, objective in history],
        "warnings": solution.warnings,
    }
    if solution.criticality is not None:
        bottleneck = _core.find_bottleneck(problem.core, solution.plan, solution.criticality, outcome)
        fields["bottleneck"] = bottleneck_figures(problem, bottleneck)
    return Result(problem, solution.plan, outcome, {}, fields)


def meet_deadlines(problem: Problem, options: Options, stopper: _core.Stopper, on_progress: OnProgress) -> Result:
    """For the goals deadlines and energy."""
    saves_energy = options.goal == "energy"
    history: list[Fields] = []

    def report(best: _core.Standing) -> None:
        value = problem.values.true_total(best.value)
        point = {"iteration": len(history), "objective_s": best.objective, "served_value": value}
        history.append(point | {"weighted_energy_j": best.weighted_energy_j if saves_energy else None})
        if on_progress is not None:
            on_progress(Progress(**history[-1], lower_bound_s=0))

    found = _core.meet_deadlines(
        problem.core, saves_energy, stopper, options.seed, options.effort, options.straggler_slack, report
    )
    kept, late_alone = set(found.served), set(found.late_alone)
    served = problem.restricted_to([problem.core.routes(k) if k in kept else [] for k in range(len(problem.devices))])
    reasons = {
        device.id: "deadline" if k in late_alone else "overload"
        for k, device in enumerate(problem.devices)
        if k not in kept
    }
    value = math.fsum(device.value for device in served.devices)
    crowded_out = [device.value for device in problem.devices if reasons.get(device.id) == "overload"]
    value_factor = problem.values.factor_at(max(crowded_out)) if crowded_out else 1
    fields = {
        "stop_reason": stop_reason(stopper, found.is_converged),
        "lower_bound_s": _core.LowerBound(
            served.core, options.effort, options.time_limit_s - stopper.elapsed_s()
        ).value,
        "served_value": value,
        "value_upper_bound": _value_bound(served, value, found.value_gap),
        "energy_lower_bound_j": _core.energy_bound(served.core) if saves_energy else None,
        "bottleneck": bottleneck_figures(served, found.bottleneck, found.value_per_percent, value_factor),
        "history": history,
        "warnings": [],
    }
    return Result(served, found.plan, _core.evaluate(served.core, found.plan), reasons, fields)


def _value_bound(served: Problem, value: float, scaled_gap: float) -> float:
    """It equals the value only if that is proven best, even where the gap is too small to show beside it."""
    if not scaled_gap:
        return value
    scaled = math.fsum(served.values.scaled(device.value) for device in served.devices)
    return max(served.values.true_total(scaled + scaled_gap), math.nextafter(value, math.inf))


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
