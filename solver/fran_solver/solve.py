"""From a snapshot to a decision."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from fran_solver import _core
from fran_solver.algorithms import Run, Solution
from fran_solver.algorithms.baselines import solve_at_random, solve_nearest
from fran_solver.algorithms.fast import solve_fast
from fran_solver.figures import decided_devices, decided_nodes, planned_devices
from fran_solver.goals import OnProgress, deadline_warnings, meet_deadlines, minimise_latency
from fran_solver.links import Links, links_of
from fran_solver.problem import Problem, read_problem
from fran_solver.radio_warnings import radio_warnings
from fran_solver.rounded_gains import rounding_warnings
from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import Algorithm, ComputeAt, Decision, Progress
from fran_solver.schema.limits import request_faults
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot
from fran_solver.unit_warnings import unit_warnings
from fran_solver.version import __version__
from fran_solver.warm_starts import idle_devices, warm_start_warnings

# After an interruption, `fast` still evaluates its plan a few times, and works out any compression.
_FINISHING_STEPS = {("fast", "non_cooperative"): 4, ("fast", "cooperative"): 8}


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
    """Choose beamformers, routes and shares for the goal: by default, so that the largest weight × latency is least.

    `warm_start` is an earlier decision for `fast` to start from. Devices and nodes are matched by id, and a device
    keeps its node unless a change gains enough.
    `on_progress` hears of each improvement. `should_stop` is asked between steps, and once it says so the best
    decision so far is returned. Both are called often, in this thread, and must be quick.
    The first call for `inexact_mm` loads CVXPY, which doesn't count as solving time.
    A network that the algorithm or the scheme can't take raises pydantic's ValidationError.
    Calls from several threads are safe, and `fast` runs without the interpreter's lock.
    """
    options = checked_options(snapshot, options)
    if warm_start is not None:
        require_model(warm_start, Decision)
    return solve_checked(
        snapshot, options, warm_start=warm_start, on_progress=on_progress, should_stop=should_stop, ask_every_s=0
    )


def checked_options(snapshot: Snapshot, options: Options | None) -> Options:
    """Raises unless they can solve this snapshot."""
    options = Options() if options is None else options
    require_model(snapshot, Snapshot)
    require_model(options, Options)
    refuse(request_faults(snapshot, options))
    return options


def solve_checked(
    snapshot: Snapshot,
    options: Options,
    *,
    links: Links | None = None,
    warm_start: Decision | None = None,
    on_progress: OnProgress = None,
    should_stop: Callable[[], bool] | None = None,
    ask_every_s: float = 0.005,
) -> Decision:
    """`solve`, for a request that is known to be valid. `links` stand in place of the snapshot's channels.

    To ask `should_stop` takes the interpreter's lock, so it is asked at most once in `ask_every_s`.
    """
    method = load_method(options.algorithm)
    finishing_steps = _FINISHING_STEPS.get((options.algorithm, options.scheme), 0)
    stopper = _core.Stopper(options.time_limit_s, finishing_steps, should_stop, ask_every_s)

    notes = warm_start_warnings(snapshot, options, warm_start)
    links = links_of(snapshot) if links is None else links
    whole = read_problem(snapshot, options.scheme, None if notes else warm_start, links)
    servable = whole.servable(method.only_at)
    if options.goal == "latency":
        result = minimise_latency(servable, method.solve, options, stopper, on_progress)
    else:
        result = meet_deadlines(servable, options, stopper, on_progress)

    problem, plan, outcome = result.served, result.plan, result.outcome
    planned = planned_devices(problem, plan, outcome)
    devices = decided_devices(problem, planned)
    decision = Decision(
        scheme=options.scheme,
        algorithm=options.algorithm,
        goal=options.goal,
        version=__version__,
        solve_time_s=0,
        max_latency_s=max((device["latency"]["total_s"] for device in devices), default=0),
        objective_s=outcome.objective,
        weighted_energy_j=outcome.weighted_energy_j,
        devices=devices,
        nodes=decided_nodes(problem, plan, outcome),
        unserved=whole.unserved(problem, method.only_at, result.turned_away),
        idle_devices=idle_devices(snapshot, warm_start),
        **result.fields,
    )
    decision.warnings = [
        *notes,
        *decision.warnings,
        *deadline_warnings(snapshot, decision),
        *unit_warnings(whole, decision.devices),
        *rounding_warnings(snapshot, links),
        *radio_warnings(problem, planned),
    ]
    decision.solve_time_s = stopper.elapsed_s()
    return decision
