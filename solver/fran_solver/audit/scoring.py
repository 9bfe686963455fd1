"""From a plan to its evaluation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fran_solver.audit.division import divide
from fran_solver.audit.layout import NO_NODE, Layout, lay_out
from fran_solver.audit.violations import find_violations, left_out
from fran_solver.model.figures import device_figures, finite_or_none, latencies, powers
from fran_solver.model.latency import Air, time_air, time_tasks
from fran_solver.model.network import Network, Shares, with_instant_links
from fran_solver.model.reading import read_network
from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import Decision
from fran_solver.schema.evaluation import EvaluatedDevice, Evaluation
from fran_solver.schema.plan import Plan, plan_faults
from fran_solver.schema.snapshot import Snapshot

# A fainter signal counts as none. Its air time could overflow.
_LEAST_SINR = 1e-100


def evaluate(snapshot: Snapshot, decision: Decision | Plan | Mapping[str, Any]) -> Evaluation:
    """What a plan, or an earlier decision, achieves on this snapshot, and which constraints it breaks.

    Where it has no shares, the best ones are used. One that is malformed raises pydantic's ValidationError.
    """
    require_model(snapshot, Snapshot)
    plan = Plan.model_validate(decision.model_dump() if isinstance(decision, Decision) else decision)
    refuse(plan_faults(snapshot, plan))
    whole = read_network(snapshot, plan.scheme)
    layout = lay_out(snapshot, whole, plan)
    air = _without_faint_signals(time_air(whole, layout.places, layout.beams, layout.compression), layout)
    timing = time_tasks(whole, layout.places, air, layout.shares or _best_shares(whole, layout, air))

    violations = list(find_violations(snapshot, whole, plan, layout, timing))
    figures = device_figures(whole, layout.beams, powers(whole, layout.beams), timing)
    scored = [*layout.planned, *left_out(whole, layout)]
    total_s = latencies(whole, timing)[-1, scored]
    return Evaluation(
        feasible=not violations,
        violations=violations,
        max_latency_s=finite_or_none(total_s.max(initial=0)),
        objective_s=finite_or_none((whole.weight[scored] * total_s).max(initial=0)),
        devices=[
            EvaluatedDevice(id=device.id, compute_at=device.compute_at, node=device.node, **figures[k])
            for k, device in layout.planned.items()
        ],
    )


def _without_faint_signals(air: Air, layout: Layout) -> Air:
    is_heard = (air.sinr >= _LEAST_SINR) | layout.places.on_device
    return Air(air.sinr * is_heard, air.rate * is_heard, np.where(is_heard, air.radio_s, np.inf))


def _best_shares(whole: Network, layout: Layout, air: Air) -> Shares:
    """A task that never arrives, or has nowhere to go, gets none."""
    workload, places = with_instant_links(whole.workload) if whole.is_cooperative else whole.workload, layout.places
    shares = Shares(whole.local_speed * places.on_device, np.zeros(len(air.rate)))
    if len(tasks := np.flatnonzero(layout.has_capacity & (air.rate > 0))):
        node = np.where(layout.node == NO_NODE, 0, layout.node)  # Any of the instant links will do.
        pool = node + places.in_cloud * len(whole.radio.node_antennas)
        workload = workload._replace(bits=workload.bits[tasks], flop=workload.flop[tasks])
        shares.compute[tasks], shares.fronthaul[tasks] = divide(
            workload, pool[tasks], (air.radio_s + places.delay)[tasks]
        )
    return shares
