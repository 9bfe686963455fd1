"""From a snapshot to a decision."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from fran_solver import baselines
from fran_solver.bounds.certificate import proven_bound
from fran_solver.clock import Clock
from fran_solver.fast.planning import plan_fast
from fran_solver.model.earlier import read_earlier
from fran_solver.model.evaluation import outcome_of
from fran_solver.model.network import Network, Solution
from fran_solver.model.reading import read_network
from fran_solver.model.serving import list_unserved, servable
from fran_solver.model.units import unit_warnings
from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import (
    Algorithm,
    ComputeAt,
    Decision,
    DecisionWarning,
    HistoryPoint,
    Progress,
    Scheme,
    cold_start,
)
from fran_solver.schema.limits import request_faults
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Channel, Cloud, Device, Node, Snapshot


class _Method(NamedTuple):
    plan: Callable[[Network, Options, Clock], Solution]
    only_at: ComputeAt | None = None  # where it computes every task


def _plan_inexact_mm(network: Network, options: Options, clock: Clock) -> Solution:
    from fran_solver.inexact_mm.iterations import plan_inexact_mm  # CVXPY takes a second to load

    return plan_inexact_mm(network, options, clock)


_METHODS: dict[Algorithm, _Method] = {
    "fast": _Method(plan_fast),
    "inexact_mm": _Method(_plan_inexact_mm),
    "nearest_fog": _Method(lambda network, *_: baselines.nearest(network, False), "fog"),
    "nearest_cloud": _Method(lambda network, *_: baselines.nearest(network, True), "cloud"),
    "random_fog": _Method(lambda network, options, _: baselines.at_random(network, False, options.seed), "fog"),
    "random_cloud": _Method(lambda network, options, _: baselines.at_random(network, True, options.seed), "cloud"),
}
# After a cut, `fast` still evaluates its choice a few times, and works out any compression.
_STEPS_TO_FINISH = {("fast", "non_cooperative"): 4, ("fast", "cooperative"): 8}
_MOST_EFFORT_ON_BOUND, _EFFORT_ON_BOUND_PER_S = 100, 50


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
    The first call for an algorithm and scheme loads or compiles its code. That doesn't count as solving time.
    A network that they can't take raises pydantic's ValidationError. Calls from several threads are safe.
    """
    options = Options() if options is None else options
    require_model(snapshot, Snapshot)
    require_model(options, Options)
    if warm_start is not None:
        require_model(warm_start, Decision)
    refuse(request_faults(snapshot, options))
    load_code(options.algorithm, options.scheme)
    clock = Clock(options.time_limit_s, should_stop, _STEPS_TO_FINISH.get((options.algorithm, options.scheme), 0))
    return _solve(snapshot, options, clock, warm_start, on_progress)


def _solve(
    snapshot: Snapshot,
    options: Options,
    clock: Clock,
    warm_start: Decision | None = None,
    on_progress: Callable[[Progress], object] | None = None,
) -> Decision:
    method = _METHODS[options.algorithm]
    whole = read_network(snapshot, options.scheme)
    network = servable(whole, method.only_at)
    network, notes = _warmed(snapshot, network, options, warm_start) if warm_start else (network, [])
    bound = proven_bound(network, _effort_on_bound(options))
    if on_progress:
        clock.progress.listener = lambda step, best: on_progress(
            Progress(iteration=step, objective_s=best, lower_bound_s=bound)
        )
    is_idle = len(network.served) == 0 and options.algorithm != "fast"  # which has a bottleneck to report even so
    solution = Solution.for_nobody(network) if is_idle else method.plan(network, options, clock)
    outcome = outcome_of(snapshot, network, solution)
    history = solution.history or [outcome.objective_s]
    return Decision(
        scheme=options.scheme,
        algorithm=options.algorithm,
        stop_reason=solution.stop_reason,
        max_latency_s=outcome.max_latency_s,
        objective_s=outcome.objective_s,
        lower_bound_s=bound,
        devices=outcome.devices,
        nodes=outcome.nodes,
        unserved=list_unserved(snapshot, whole, network, method.only_at),
        bottleneck=outcome.bottleneck,
        history=[HistoryPoint(iteration=index, objective_s=value) for index, value in enumerate(history)],
        warnings=[*notes, *solution.warnings, *unit_warnings(snapshot, whole, outcome.devices)],
        solve_time_s=clock.elapsed_s(),
    )


def _warmed(
    snapshot: Snapshot, network: Network, options: Options, warm_start: Decision
) -> tuple[Network, list[DecisionWarning]]:
    if options.algorithm != "fast":
        return network, [cold_start(f"only fast takes a warm start, and this is {options.algorithm}")]
    if snapshot.devices and {plan.id for plan in warm_start.devices}.isdisjoint(each.id for each in snapshot.devices):
        return network, [cold_start("the earlier decision serves no device with any of these ids")]
    return replace(network, earlier=read_earlier(snapshot, warm_start)), []


def _effort_on_bound(options: Options) -> int:
    """The proof comes first and can't be cut, so it must leave the search most of the time."""
    return min(options.effort, _MOST_EFFORT_ON_BOUND, math.ceil(options.time_limit_s * _EFFORT_ON_BOUND_PER_S))


@cache
def load_code(algorithm: Algorithm, scheme: Scheme) -> None:
    """Two devices that drown each other stay far from the bound, and so go through every kernel."""
    task = {"antennas": 1, "max_power_w": 100, "task_bits": 1, "task_flop": 1}
    snapshot = Snapshot(
        bandwidth_hz=1,
        cloud=Cloud(compute_flop_per_s=1),
        nodes=[Node(id="", antennas=1, noise_power_w=1, compute_flop_per_s=1, fronthaul_bit_per_s=1)],
        devices=[Device(id=name, **task) for name in "ab"],
        channels=[Channel(device=name, node="", re=[[1]], im=[[0]]) for name in "ab"],
    )
    _solve(snapshot, Options(algorithm=algorithm, scheme=scheme), Clock(math.inf))
