"""From a caller's plan with beams, feasible or not, to its evaluation."""

import math

import numpy as np

from fran_solver.compiled.structs import NONE
from fran_solver.compute.outcome import evaluate
from fran_solver.problem.plan import Choice, Plan
from fran_solver.problem.read import ROUTE_KINDS, Reading, beam_unit, from_parts, read_compression, read_problem
from fran_solver.problem.runs import limits_runs
from fran_solver.report.figures import (
    device_figures,
    finite_or_none,
    has_route,
    meets_deadline,
    node_loads,
    planned_devices,
)
from fran_solver.report.violations import ScoredDevice, find_violations
from fran_solver.schema import plan as wire
from fran_solver.schema.decision import Unserved
from fran_solver.schema.evaluation import EvaluatedDevice, Evaluation
from fran_solver.schema.snapshot import Snapshot, radio_of


@np.errstate(all="ignore")
def score(snapshot: Snapshot, given: wire.Plan) -> Evaluation:
    reading, by_id = read_problem(snapshot, given.scheme), {device.id: device for device in given.devices}
    plan, may_refuse = (
        read_plan(reading, given, by_id),
        given.goal != "latency" or limits_runs(reading.problem.network),
    )
    reasons = {device.id: device.reason for device in given.unserved if may_refuse and device.id not in by_id}
    outcome = evaluate(reading.problem, plan, keeps_deadlines=given.goal != "latency")
    listed = planned_devices(reading, reading.problem, plan, outcome.devices)
    scored = [ScoredDevice(by_id[own.device.id], own) for own in listed if own.device.id in by_id]
    absent = (own for own in listed if own.device.id not in by_id and own.device.id not in reasons)
    served, missing = [own for _, own in scored], [own for own in absent if has_route(reading, own.number)]
    violations = list(find_violations(reading, given, scored, missing, node_loads(reading, listed, outcome)))
    value = math.fsum(own.device.value for own in served if meets_deadline(own.device, own.outcome) is not False)
    energy_j = sum(own.device.energy_weight * own.outcome.energy_j for own in served if own.device.energy_weight)
    return Evaluation(
        goal=given.goal,
        completed=False,
        feasible=not violations,
        violations=violations,
        max_latency_s=finite_or_none(max((own.outcome.total_s for own in served + missing), default=0)),
        objective_s=finite_or_none(max((own.outcome.cost for own in served + missing), default=0)),
        served_value=None if given.goal == "latency" else value,
        weighted_energy_j=finite_or_none(energy_j),
        unserved=[Unserved(id=each.id, reason=reasons[each.id]) for each in snapshot.devices if each.id in reasons],
        devices=[
            EvaluatedDevice(
                compute_at=planned.compute_at,
                node=planned.node,
                **device_figures(own, own.power_w, radio_of(snapshot).uplink_share),
            )
            for planned, own in scored
        ],
    )


def read_plan(reading: Reading, given: wire.Plan, by_id: dict[str, wire.PlannedDevice]) -> Plan:
    """A device that the plan leaves out is silent, and its task never finishes."""
    network, beams = reading.problem.network, reading.problem.silent_plan().beams
    choices, shares = [], []
    for k, device in enumerate(reading.devices):
        own = by_id.get(device.id) or wire.PlannedDevice(id=device.id, compute_at="fog")
        node = (
            reading.node_numbers.get(own.node, NONE)
            if own.node is not None and wire.needs_node(own, given.scheme)
            else NONE
        )
        first, mcs = own.first_subband or 0, NONE if own.mcs is None else own.mcs
        count = own.subband_count or network.subbands - first
        if not (0 <= first < first + count <= network.subbands and mcs >= NONE):
            raise ValueError("a run must lie in the band, and an MCS can't be negative")
        choices.append((ROUTE_KINDS[given.scheme][own.compute_at], node, first, count, mcs, own.repetitions or 0))
        shares.append((own.compute_flop_per_s or 0, own.fronthaul_bit_per_s or 0))
        if own.beamformer:
            beams[k, : device.antennas] = from_parts(own.beamformer.re, own.beamformer.im, beam_unit(device))
    compression = read_compression(reading.nodes, {node.id: node.compression for node in given.nodes})
    return Plan(
        Choice.table_of(choices),
        beams,
        compression,
        np.array(shares, float).reshape(-1, 2) if wire.has_shares(given) else None,
    )
