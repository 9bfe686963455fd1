"""The tuned solver, under each goal."""

import math
from typing import Any

from fran_solver.algorithms.run import LatencyRun, Result, Run
from fran_solver.algorithms.tasks import TaskRun
from fran_solver.algorithms.usual import schedule_as_usual
from fran_solver.algorithms.usual_shares import no_worse_than_usual
from fran_solver.bounds.energy import energy_bound
from fran_solver.bounds.objective import lower_bound, tightened_bound
from fran_solver.bounds.relaxations import Budget
from fran_solver.bounds.value import value_of
from fran_solver.compiled.structs import NONE
from fran_solver.compute.outcome import Outcome
from fran_solver.compute.turns import TaskPlan
from fran_solver.goals.bottleneck import find_bottleneck
from fran_solver.goals.deadlines import DeadlineGoal, meet_deadlines
from fran_solver.goals.latency import minimise_latency
from fran_solver.goals.refinement import explained
from fran_solver.goals.serving import misfits_alone, with_seats, without_misfits, without_worst_misfits
from fran_solver.goals.tasks import TaskSearch
from fran_solver.goals.warm_start import better_standing_plan
from fran_solver.problem.plan import Plan, Solution
from fran_solver.problem.problem import Problem
from fran_solver.problem.read_tasks import read_warm_tasks
from fran_solver.problem.runs import finds_nodes_full
from fran_solver.report.figures import bottleneck_figures
from fran_solver.schema.decision import Progress
from fran_solver.search.parameters import SearchOptions


def solve_fast(run: Run) -> Result:
    found = _for_latency(run) if run.options.goal == "latency" else _in_time(run)
    return no_worse_than_usual(run, found) if run.stopper.interruption else found


def schedule_fast(run: TaskRun) -> TaskPlan:
    """For listed tasks. The usual scheduler's plan stands unless the search finds a better one."""
    reading, _, options, stopper, _, warm_start = run.run
    if not (len(run.backlog.tasks) and (warm_start or stopper.allows_more())):
        return schedule_as_usual(run.turns)
    search_options = SearchOptions(stopper, options.seed, options.effort)
    warm = read_warm_tasks(reading, warm_start) if warm_start else None
    search = TaskSearch(run.turns, run.bounds, run.goal, search_options, warm, run.report)
    found, run.is_converged = search.run(), search.is_converged
    if search.is_unbeatable(found):
        return found
    usual = schedule_as_usual(run.turns)
    return usual if search.is_better(usual, found) else found


def _for_latency(run: Run) -> Result:
    history = list[float]()

    def report(objective: float) -> None:
        if not history or objective < history[-1]:
            history.append(objective)
            latency.report(objective)

    options = SearchOptions(run.stopper, run.options.seed, run.options.effort, report)
    problem = with_seats(run.problem)
    while True:
        latency = LatencyRun(run, problem)
        found = minimise_latency(problem, run.options.straggler_slack, options, latency.bound)
        if found.objective < math.inf or not run.stopper.allows_more():
            break
        problem = without_worst_misfits(problem, found.plan)
    if found.objective == math.inf:
        problem, plan = without_misfits(problem, found.plan)
        latency, found = LatencyRun(run, problem), Solution.of(plan)
    if standing := better_standing_plan(run.problem, problem.size, found.objective):
        problem, plan, objective = standing
        latency = LatencyRun(run, problem) if problem is not latency.served else latency
        found = explained(problem, Solution.of(plan, objective), options.unreported())
        report(found.objective)
    result = latency.result(found.plan, run.stop_reason(found.is_converged), history)
    bottleneck = find_bottleneck(problem, found.plan, found.criticality, result.outcome)
    result.fields["bottleneck"] = bottleneck_figures(run.reading, problem, bottleneck)
    result.turned_away.update(dict.fromkeys(misfits_alone(run.problem, result.turned_away, options), "no_link"))
    return result


def _in_time(run: Run) -> Result:
    reading, options, history = run.reading, run.options, list[dict[str, Any]]()
    saves_energy, values = options.goal == "energy", reading.values

    def report(value: float, best: Outcome) -> None:
        point = {"iteration": len(history), "objective_s": best.objective, "served_value": values.true_total(value)}
        history.append(point | {"weighted_energy_j": best.weighted_energy_j if saves_energy else None})
        if run.on_progress is not None:
            run.on_progress(Progress(**history[-1], lower_bound_s=0))

    goal = DeadlineGoal(saves_energy, options.straggler_slack, report)
    search_options = SearchOptions(run.stopper, options.seed, options.effort)
    served, solution, is_late, gap, per_percent = meet_deadlines(run.problem, goal, search_options)
    left_out = run.problem.devices["number"][served.places[run.problem.devices["number"]] == NONE].tolist()
    late = set(run.problem.devices["number"][is_late].tolist())
    reasons = _reasons(run.problem, solution.plan, left_out, late, search_options) if left_out else {}
    value = math.fsum(reading.devices[k].value for k in served.devices["number"].tolist())
    if per_percent is not None:
        per_percent = per_percent * values.factor_at(max(reading.devices[k].value for k in left_out if k not in late))
    fields = {
        "stop_reason": run.stop_reason(solution.is_converged),
        "lower_bound_s": tightened_bound(
            served, lower_bound(served), Budget(options.effort, options.time_limit_s - run.stopper.elapsed_s())
        ),
        "served_value": value,
        "value_upper_bound": run.true_bound(value, value_of(served), value_of(served) + gap),
        "energy_lower_bound_j": energy_bound(served) if saves_energy else None,
        "bottleneck": bottleneck_figures(reading, served, solution.bottleneck, per_percent),
        "history": history,
        "warnings": [],
    }
    return Result(served, solution.plan, solution.outcome, reasons, fields)


def _reasons(
    problem: Problem, plan: Plan, left_out: list[int], late: set[int], options: SearchOptions
) -> dict[int, str]:
    """By number, for the devices that are left out. Some of them would be late even alone."""
    has_no_seat = set(finds_nodes_full(problem, plan))
    reasons = {k: "deadline" if k in late else "no_grant" if k in has_no_seat else "overload" for k in left_out}
    return reasons | dict.fromkeys(misfits_alone(problem, sorted(late), options), "no_link")
