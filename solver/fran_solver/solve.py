"""From a snapshot to a decision."""

import math
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

from fran_solver import _core
from fran_solver.algorithms import Run, Solution
from fran_solver.algorithms.baselines import solve_at_random, solve_nearest
from fran_solver.algorithms.fast import solve_fast
from fran_solver.figures import bottleneck_figures, decided_devices, decided_nodes, planned_devices
from fran_solver.problem import Problem, read_problem
from fran_solver.radio_warnings import radio_warnings
from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import Algorithm, ComputeAt, Decision, DecisionWarning, Progress, cold_start
from fran_solver.schema.limits import request_faults
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot
from fran_solver.unit_warnings import unit_warnings

# After an interruption, `fast` still evaluates its plan a few times, and works out any compression.
_FINISHING_STEPS = {("fast", "non_cooperative"): 4, ("fast", "cooperative"): 8}
_MOST_EFFORT_ON_BOUND, _EFFORT_ON_BOUND_PER_S = 100, 50


class Method(NamedTuple):
    solve: Callable[[Problem, Run], Solution]
    only_at: ComputeAt | None = None  # where it computes every task


_METHODS: dict[Algorithm, Method] = {
    "fast": Method(solve_fast),
    "nearest_fog": Method(partial(solve_nearest, "fog"), "fog"),
    "nearest_cloud": Method(partial(solve_nearest, "cloud"), "cloud"),
    "random_fog": Method(partial(solve_at_random, "fog"), "fog"),
    "random_cloud": Method(partial(solve_at_random, "cloud"), "cloud"),
}


def load_method(algorithm: Algorithm) -> Method:
    if algorithm != "inexact_mm":
        return _METHODS[algorithm]
    from fran_solver.algorithms.inexact_mm.iterations import solve_inexact_mm  # CVXPY takes a second to load.

    return Method(solve_inexact_mm)


def solve(
    snapshot: Snapshot,
    options: Options | None = None,
    *,
    warm_start: Decision | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Decision:
    """Choose beamformers, routes and shares so that the largest weight × latency is least.

    `warm_start` is an earlier decision for `fast` to start from. Devices and nodes are matched by id, and a device
    keeps its node unless a change gains enough.
    `on_progress` hears of each improvement. `should_stop` is asked between steps, and once it says so the best
    decision so far is returned. Both are called often, in this thread, and must be quick.
    The first call for `inexact_mm` loads CVXPY, which doesn't count as solving time.
    A network that the algorithm or the scheme can't take raises pydantic's ValidationError.
    Calls from several threads are safe, and `fast` runs without the interpreter's lock.
    """
    options = Options() if options is None else options
    require_model(snapshot, Snapshot)
    require_model(options, Options)
    if warm_start is not None:
        require_model(warm_start, Decision)
    refuse(request_faults(snapshot, options))
    method = load_method(options.algorithm)
    finishing_steps = _FINISHING_STEPS.get((options.algorithm, options.scheme), 0)
    stopper = _core.Stopper(options.time_limit_s, finishing_steps, should_stop)

    notes = _warm_start_warnings(snapshot, options, warm_start)
    whole = read_problem(snapshot, options.scheme, None if notes else warm_start)
    problem = whole.servable(method.only_at)
    bound = _core.LowerBound(problem.core, _effort_on_bound(options))
    solution = method.solve(problem, Run(options, bound, stopper, _reporter(on_progress, bound.value)))

    outcome = _core.evaluate(problem.core, solution.plan)
    planned = planned_devices(problem, solution.plan, outcome)
    devices = decided_devices(problem, planned)
    history = enumerate(solution.history or [outcome.objective])
    decision = Decision(
        scheme=options.scheme,
        algorithm=options.algorithm,
        stop_reason=solution.stop_reason,
        solve_time_s=0,
        max_latency_s=max((device["latency"]["total_s"] for device in devices), default=0),
        objective_s=outcome.objective,
        lower_bound_s=bound.value,
        devices=devices,
        nodes=decided_nodes(problem, solution.plan, outcome),
        unserved=whole.unserved(problem, method.only_at),
        bottleneck=bottleneck_figures(problem, solution.plan, solution.criticality, outcome),
        history=[{"iteration": iteration, "objective_s": objective} for iteration, objective in history],
        warnings=[*notes, *solution.warnings],
    )
    decision.warnings += unit_warnings(whole, decision.devices)
    decision.warnings += radio_warnings(problem, planned)
    decision.solve_time_s = stopper.elapsed_s()
    return decision


def _warm_start_warnings(snapshot: Snapshot, options: Options, warm_start: Decision | None) -> list[DecisionWarning]:
    """Why it can't be used, if it can't."""
    if warm_start is None:
        return []
    if options.algorithm != "fast":
        return [cold_start(f"only fast takes a warm start, and this is {options.algorithm}")]
    if snapshot.devices and {plan.id for plan in warm_start.devices}.isdisjoint(each.id for each in snapshot.devices):
        return [cold_start("the earlier decision serves no device with any of these ids")]
    return []


def _effort_on_bound(options: Options) -> int:
    """The proof comes first and can't be interrupted, so it must leave the search most of the time."""
    return min(options.effort, _MOST_EFFORT_ON_BOUND, math.ceil(options.time_limit_s * _EFFORT_ON_BOUND_PER_S))


def _reporter(on_progress: Callable[[Progress], object] | None, bound: float) -> Callable[[float], None] | None:
    if on_progress is None:
        return None
    iterations = count()

    def report(objective: float) -> None:
        on_progress(Progress(iteration=next(iterations), objective_s=objective, lower_bound_s=bound))

    return report
