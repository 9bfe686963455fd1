"""From a snapshot to a decision."""

from functools import cache

from fran_solver.bounds import lower_bound
from fran_solver.clock import Clock
from fran_solver.fast.search import search
from fran_solver.model.evaluation import evaluate_plan
from fran_solver.model.network import build_network
from fran_solver.schema.decision import Decision, HistoryPoint
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Channel, Device, Node, Snapshot


def solve(snapshot: Snapshot, options: Options | None = None) -> Decision:
    """Choose beamformers, routes and shares so that the worst latency is least.

    The first call in a process loads the compiled kernels, or compiles them. That doesn't count as solving time.
    Calls from several threads are safe.
    """
    options = Options() if options is None else options
    for value, model in ((snapshot, Snapshot), (options, Options)):
        if not isinstance(value, model):
            raise TypeError(
                f"expected {model.__name__}, not {type(value).__name__}: use {model.__name__}.model_validate"
            )
    _load_kernels()
    return _solve(snapshot, options)


def _solve(snapshot: Snapshot, options: Options) -> Decision:
    clock = Clock(options.time_limit_s)
    network = build_network(snapshot)
    plan = search(network, options, clock)
    outcome = evaluate_plan(snapshot, network, plan)
    return Decision(
        scheme=options.scheme,
        algorithm=options.algorithm,
        stop_reason=plan.stop_reason,
        max_latency_s=outcome.max_latency_s,
        objective_s=outcome.max_latency_s,
        lower_bound_s=lower_bound(network),
        devices=outcome.devices,
        nodes=outcome.nodes,
        unserved=network.unserved,
        history=[HistoryPoint(iteration=index, objective_s=value) for index, value in enumerate(plan.history)],
        warnings=[],
        solve_time_s=clock.elapsed_s(),
    )


@cache
def _load_kernels() -> None:
    """Every network goes through the same kernels, so the smallest one will do."""
    snapshot = Snapshot(
        bandwidth_hz=1,
        nodes=[Node(id="", antennas=1, noise_power_w=1, compute_flop_per_s=1, fronthaul_bit_per_s=1)],
        devices=[Device(id="", antennas=1, max_power_w=1, task_bits=1, task_flop=1)],
        channels=[Channel(device="", node="", re=[[1]], im=[[0]])],
    )
    _solve(snapshot, Options(time_limit_s=3600))
