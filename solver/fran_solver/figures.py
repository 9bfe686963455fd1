"""What is reported of a plan, as the fields of the schema's models. The core's evaluator works every figure out."""

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from fran_solver import _core
from fran_solver.problem import COMPUTE_AT, Problem, beam_unit, compression_unit
from fran_solver.schema.decision import ResourceKind
from fran_solver.schema.snapshot import Device, Node, max_power_watts, radio_of

Fields = dict[str, Any]

_TOLERANCE = 1e-6


class DevicePlan(NamedTuple):
    """What one device of a plan does."""

    number: int  # in the problem
    route: _core.Route
    beam: list[complex]
    run: _core.Run
    power_w: float
    outcome: _core.DeviceOutcome


def planned_devices(problem: Problem, plan: _core.Plan, outcome: _core.Outcome) -> list[DevicePlan]:
    """In the snapshot's order."""
    routes, beams, outcomes = plan.routes, plan.beams, outcome.devices
    runs = plan.runs or [_core.Run(0, radio_of(problem.snapshot).subbands)] * len(routes)
    return [
        DevicePlan(k, routes[k], beams[k], runs[k], _power_of(problem.devices[k], beams[k]), outcomes[k])
        for k in problem.listed_devices()
    ]


def decided_devices(problem: Problem, planned: list[DevicePlan]) -> list[Fields]:
    decided = []
    for own in planned:
        # Only rounding can exceed the limit.
        fields = device_figures(problem, own, min(own.power_w, max_power_watts(problem.devices[own.number])))
        node = own.route.serving_node
        fields.update(compute_at=COMPUTE_AT[own.route.kind], node=None if node is None else problem.nodes[node].id)
        decided.append(fields)
    return decided


def device_figures(problem: Problem, own: DevicePlan, power_w: float) -> Fields:
    """All but its route, with None for whatever is infinite."""
    device, beam, outcome = problem.devices[own.number], own.beam, own.outcome
    unit, shares = beam_unit(device), outcome.shares
    fields = {
        "id": device.id,
        "beamformer": {"re": [unit * entry.real for entry in beam], "im": [unit * entry.imag for entry in beam]},
        "power_w": power_w,
        "mcs": outcome.mcs,
        "sinr_db": 10 * math.log10(outcome.sinr) if outcome.sinr > 0 else None,
        "transmit_energy_j": finite_or_none(power_w * radio_of(problem.snapshot).uplink_share * outcome.radio_s)
        if power_w
        else 0.0,
        "energy_j": finite_or_none(outcome.energy_j),
        "deadline_s": device.deadline_s,
        "meets_deadline": meets_deadline(device, outcome),
        "rate_bit_per_s": outcome.rate_bit_per_s,
        "fronthaul_bit_per_s": shares.fronthaul_bit_per_s,
        "compute_flop_per_s": shares.flop_per_s,
        "latency": {
            "radio_s": finite_or_none(outcome.radio_s),
            "fronthaul_s": finite_or_none(outcome.fronthaul_s),
            "delay_s": outcome.delay_s,
            "compute_s": finite_or_none(outcome.compute_s),
            "total_s": finite_or_none(outcome.total_s),
        },
    }
    if own.route.kind != _core.RouteKind.LOCAL:
        fields.update(first_subband=own.run.first, subband_count=own.run.count)
        if device.precoding != "any" and (codeword := problem.core.codeword_of(own.number, beam)):
            fields["tpmi"], _ = codeword
    return fields


def decided_nodes(problem: Problem, plan: _core.Plan, outcome: _core.Outcome) -> list[Fields]:
    compression, used = plan.compression or [[] for _ in problem.nodes], outcome.nodes
    return [_node_figures(problem.nodes[node], compression[node], used[node]) for node in problem.listed_nodes()]


def bottleneck_figures(
    problem: Problem, bottleneck: _core.Bottleneck, values: _core.ByResource | None = None, value_factor: float = 1
) -> Fields:
    """The values, times their factor, are those that 1 % more of each resource would admit."""
    resources = [
        {"kind": kind, "node": node, "elasticity": elasticity}
        for kind, node, elasticity in _by_resource(problem, bottleneck.elasticities)
    ]
    if values is not None:
        for resource, (_, _, value) in zip(resources, _by_resource(problem, values), strict=True):
            resource["value_per_percent"] = value * value_factor
    critical = set(bottleneck.devices)
    return {
        "devices": [problem.devices[k].id for k in problem.listed_devices() if k in critical],
        "resources": sorted(resources, key=itemgetter("value_per_percent" if values else "elasticity"), reverse=True),
    }


def _by_resource(problem: Problem, figures: _core.ByResource) -> Iterator[tuple[ResourceKind, str | None, float]]:
    nodes, compute, fronthaul = problem.listed_nodes(), figures.node_compute, figures.fronthaul
    yield from (("node_compute", problem.nodes[node].id, compute[node]) for node in nodes)
    yield from (("fronthaul", problem.nodes[node].id, fronthaul[node]) for node in nodes)
    yield "cloud_compute", None, figures.cloud_compute
    yield "bandwidth", None, figures.bandwidth


def exceeds(used: float, limit: float) -> bool:
    return used > limit * (1 + _TOLERANCE)


def meets_deadline(device: Device, outcome: _core.DeviceOutcome) -> bool | None:
    return None if device.deadline_s is None else not exceeds(outcome.total_s, device.deadline_s)


def _power_of(device: Device, beam: list[complex]) -> float:
    return max_power_watts(device) * math.hypot(*map(abs, beam)) ** 2


def finite_or_none(value: float) -> float | None:
    return value if value < math.inf else None


def _node_figures(node: Node, compression: list[list[complex]], used: _core.NodeOutcome) -> Fields:
    unit = compression_unit(node)
    parts = {
        "re": [[unit * entry.real for entry in row] for row in compression],
        "im": [[unit * entry.imag for entry in row] for row in compression],
    }
    return {
        "id": node.id,
        # Only rounding can exceed a capacity.
        "compute_used_flop_per_s": min(used.flop_per_s, node.compute_flop_per_s),
        "fronthaul_used_bit_per_s": min(used.fronthaul_bit_per_s, node.fronthaul_bit_per_s),
        "compression": parts if compression else None,
    }
