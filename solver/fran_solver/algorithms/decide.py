"""From a valid request to its decision, by any algorithm."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fran_solver.algorithms.baselines import (
    Rule,
    nearest_rule,
    random_rule,
    schedule_by_rule,
    solve_by_rule,
)
from fran_solver.algorithms.fast import schedule_fast, solve_fast
from fran_solver.algorithms.run import Result, Run
from fran_solver.algorithms.tasks import TaskRun, decide_tasks
from fran_solver.algorithms.usual import schedule_as_usual
from fran_solver.algorithms.usual_shares import solve_as_usual
from fran_solver.compute.turns import TaskPlan
from fran_solver.problem.parts import Part
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import ROUTE_KINDS, Reading, read_problem
from fran_solver.report.deadline_warnings import deadline_warnings
from fran_solver.report.figures import (
    DevicePlan,
    Fields,
    decided_devices,
    decided_nodes,
    planned_devices,
    unserved_devices,
)
from fran_solver.report.radio_warnings import radio_warnings
from fran_solver.report.rounded_gains import rounding_warnings
from fran_solver.report.unit_warnings import unit_warnings
from fran_solver.report.warm_starts import idle_devices, warm_start_warnings
from fran_solver.schema.decision import Algorithm, ComputeAt, Decision, Progress
from fran_solver.schema.links import Links, links_of
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot
from fran_solver.search.stopping import Stopper
from fran_solver.version import __version__

# After an interruption, `fast` still evaluates its plan a few times, and works out any compression.
_FINISHING_STEPS = {("fast", "non_cooperative"): 4, ("fast", "cooperative"): 8}


class Method(NamedTuple):
    solve: Callable[[Run], Result]
    schedule: Callable[[TaskRun], TaskPlan] | None = None  # for listed tasks
    only_at: ComputeAt | None = None  # where it computes every task


def _by_rule(rule: Callable[[Run], Rule], place: ComputeAt) -> Method:
    return Method(partial(solve_by_rule, rule, place), partial(schedule_by_rule, rule), place)


_METHODS: dict[Algorithm, Method] = {
    "fast": Method(solve_fast, schedule_fast),
    "usual": Method(solve_as_usual, lambda run: schedule_as_usual(run.turns)),
    "nearest_fog": _by_rule(nearest_rule, "fog"),
    "nearest_cloud": _by_rule(nearest_rule, "cloud"),
    "random_fog": _by_rule(random_rule, "fog"),
    "random_cloud": _by_rule(random_rule, "cloud"),
}


def load_method(algorithm: Algorithm) -> Method:
    if algorithm != "inexact_mm":
        return _METHODS[algorithm]
    from fran_solver.algorithms.inexact_mm.iterations import solve_inexact_mm  # CVXPY takes a second to load.

    return Method(solve_inexact_mm)


def servable(reading: Reading, only_at: ComputeAt | None = None) -> Problem:
    """Without the devices that have no route, or none that ends where all must.

    The others keep all their routes, so that a lower bound holds for any algorithm.
    """
    problem, routes = reading.problem, reading.problem.routes
    has_route = np.zeros(problem.size, bool) if only_at else problem.devices["may_stay"].copy()
    has_route[
        routes["device"][routes["kind"] == ROUTE_KINDS[reading.scheme][only_at]] if only_at else routes["device"]
    ] = True
    return Part(problem, has_route).problem


def decide(
    snapshot: Snapshot,
    options: Options,
    links: Links | None,
    warm_start: Decision | None,
    on_progress: Callable[[Progress], object] | None,
    should_stop: Callable[[], bool] | None,
    ask_every_s: float,
) -> Decision:
    method, finishing_steps = (
        load_method(options.algorithm),
        _FINISHING_STEPS.get((options.algorithm, options.scheme), 0),
    )
    if not (1 <= options.effort <= 100_000 and 0 <= options.straggler_slack <= 1):
        raise ValueError("the effort or the straggler slack is out of range")
    stopper = Stopper(options.time_limit_s, finishing_steps, should_stop, ask_every_s)
    notes = warm_start_warnings(snapshot, options, warm_start)
    links = links_of(snapshot) if links is None else links
    with np.errstate(all="ignore"):  # The searches count on infinities.
        reading = read_problem(snapshot, options.scheme, None if notes else warm_start, links)
        run = Run(reading, reading.problem, options, stopper, on_progress, warm_start=None if notes else warm_start)
        if snapshot.tasks is not None and method.schedule:
            fields, planned = decide_tasks(TaskRun(run, method.only_at), method.schedule)
        else:
            fields, planned = _decide_devices(run._replace(problem=servable(reading, method.only_at)), method)
    decision = Decision(
        scheme=options.scheme,
        algorithm=options.algorithm,
        goal=options.goal,
        version=__version__,
        solve_time_s=0,
        subbands=reading.problem.network.subbands,
        idle_devices=idle_devices(snapshot, warm_start),
        **fields,
    )
    decision.warnings = [
        *notes,
        *decision.warnings,
        *deadline_warnings(snapshot, decision),
        *unit_warnings(reading, decision),
        *rounding_warnings(snapshot, links),
        *radio_warnings(snapshot, planned),
    ]
    decision.solve_time_s = stopper.elapsed_s()
    return decision


def _decide_devices(run: Run, method: Method) -> tuple[Fields, list[DevicePlan]]:
    """The fields of a decision, and its served devices."""
    served, plan, outcome, turned_away, fields = method.solve(run)
    planned = planned_devices(run.reading, served, plan, outcome.devices)
    return fields | {
        "max_latency_s": max((own.outcome.total_s for own in planned), default=0),
        "objective_s": outcome.objective,
        "weighted_energy_j": outcome.weighted_energy_j,
        "devices": decided_devices(run.reading, planned),
        "nodes": decided_nodes(run.reading, planned, plan, outcome),
        "unserved": unserved_devices(run.reading, served, method.only_at, turned_away),
    }, planned
