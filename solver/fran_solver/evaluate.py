"""From a caller's plan, feasible or not, to its evaluation."""

import math
from collections.abc import Mapping
from typing import Any

from fran_solver import _core
from fran_solver.completion import completed_plan, solve_routes, violations_of_routes
from fran_solver.figures import device_figures, finite_or_none, meets_deadline, planned_devices
from fran_solver.problem import (
    ROUTE_KINDS,
    Problem,
    beam_unit,
    compression_unit,
    from_parts,
    numbers_by_id,
    read_problem,
)
from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import Decision, Unserved
from fran_solver.schema.evaluation import EvaluatedDevice, Evaluation
from fran_solver.schema.options import Options
from fran_solver.schema.plan import (
    Plan,
    PlannedCompression,
    PlannedDevice,
    has_shares,
    lacks_beams,
    needs_node,
    plan_faults,
)
from fran_solver.schema.snapshot import Node, Snapshot, radio_of
from fran_solver.violations import ScoredDevice, find_violations


def evaluate(snapshot: Snapshot, decision: Decision | Plan | Mapping[str, Any]) -> Evaluation:
    """What a plan, or an earlier decision, achieves on this snapshot, and which constraints it breaks.

    Where it has no shares, the best ones are used: under the goals deadlines and energy, the best that keep the
    deadlines, if any do. Where it has no beamformers, `fast` keeps its routes and chooses all the rest.
    One that is malformed raises pydantic's ValidationError.
    """
    require_model(snapshot, Snapshot)
    plan = Plan.model_validate(decision.model_dump() if isinstance(decision, Decision) else decision)
    refuse(plan_faults(snapshot, plan))
    return evaluate_checked(snapshot, plan, Options())


def evaluate_checked(snapshot: Snapshot, plan: Plan, options: Options) -> Evaluation:
    """`evaluate`, for a plan that is known to fit. The options are for completing it."""
    if not lacks_beams(plan):
        return _score(snapshot, plan)
    decision = solve_routes(snapshot, plan, options)
    evaluation = _score(snapshot, completed_plan(plan, decision))
    violations = list(violations_of_routes(evaluation.violations, decision))
    chosen = {"completed": True, "stop_reason": decision.stop_reason, "nodes": decision.nodes}
    return evaluation.model_copy(update=chosen | {"violations": violations})


def _score(snapshot: Snapshot, plan: Plan) -> Evaluation:
    problem, by_id = read_problem(snapshot, plan.scheme), {device.id: device for device in plan.devices}
    planned = [by_id.get(device.id) for device in problem.devices]
    core_plan = _read_plan(problem, plan, planned)
    if plan.goal != "latency" and not has_shares(plan):
        core_plan = _core.with_shares_in_time(problem.core, core_plan)
    outcome = _core.evaluate(problem.core, core_plan)

    listed = planned_devices(problem, core_plan, outcome)
    scored = [ScoredDevice(given, own) for own in listed if (given := planned[own.number])]
    reasons = {device.id: device.reason for device in plan.unserved}
    absent = (own for own in listed if planned[own.number] is None and problem.devices[own.number].id not in reasons)
    missing = [own for own in absent if problem.core.routes(own.number)]
    violations = list(find_violations(problem, plan, scored, [own.number for own in missing], outcome.nodes))
    counted = [own.outcome for own in (*(own for _, own in scored), *missing)]
    served = [(problem.devices[own.number], own.outcome) for _, own in scored]
    value = math.fsum(device.value for device, own in served if meets_deadline(device, own) is not False)
    energy_j = sum(device.energy_weight * own.energy_j for device, own in served if device.energy_weight)
    return Evaluation(
        goal=plan.goal,
        completed=False,
        feasible=not violations,
        violations=violations,
        max_latency_s=finite_or_none(max((device.total_s for device in counted), default=0)),
        objective_s=finite_or_none(max((device.cost for device in counted), default=0)),
        served_value=None if plan.goal == "latency" else value,
        weighted_energy_j=finite_or_none(energy_j),
        unserved=[Unserved(id=each.id, reason=reasons[each.id]) for each in snapshot.devices if each.id in reasons],
        devices=[
            EvaluatedDevice(compute_at=given.compute_at, node=given.node, **device_figures(problem, own, own.power_w))
            for given, own in scored
        ],
    )


def _read_plan(problem: Problem, plan: Plan, planned: list[PlannedDevice | None]) -> _core.Plan:
    """A device that the plan leaves out is silent, and its task never finishes."""
    node_numbers, kinds = numbers_by_id(problem.nodes), ROUTE_KINDS[plan.scheme]
    routes, beams, shares, runs, mcs = [], [], [], [], []
    for device, given in zip(problem.devices, planned, strict=True):
        own = given or PlannedDevice(id=device.id, compute_at="fog")
        node = node_numbers.get(own.node) if own.node is not None and needs_node(own, plan.scheme) else None
        routes.append(_core.Route(kinds[own.compute_at], node))
        beam = own.beamformer
        beams.append(from_parts(beam.re, beam.im, beam_unit(device)) if beam else [0j] * device.antennas)
        shares.append(_core.Shares(own.compute_flop_per_s or 0, own.fronthaul_bit_per_s or 0))
        first = own.first_subband or 0
        runs.append(_core.Run(first, own.subband_count or radio_of(problem.snapshot).subbands - first))
        mcs.append(-1 if own.mcs is None else own.mcs)
    matrices = {node.id: node.compression for node in plan.nodes}
    compression = [_read_compression(node, matrices.get(node.id)) for node in problem.nodes]
    return _core.Plan(
        routes, beams, compression if any(compression) else [], shares if has_shares(plan) else [], runs, mcs
    )


def _read_compression(node: Node, given: PlannedCompression | None) -> list[list[complex]]:
    rows = zip(given.re, given.im, strict=True) if given else ()
    return [from_parts(re, im, compression_unit(node)) for re, im in rows]
