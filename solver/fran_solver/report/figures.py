"""What is reported of a plan, as the fields of the schema's models. The evaluator works every figure out."""

import math
from collections.abc import Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fran_solver.compiled.structs import NONE, Reals, Table
from fran_solver.compute.outcome import DeviceOutcome, Outcome
from fran_solver.goals.bottleneck import Bottleneck
from fran_solver.problem.plan import FOG, FORWARDED, JOINT, LOCAL, Choice, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.rate_law import AS_REPORTED
from fran_solver.problem.read import COMPUTE_AT, Reading, compression_unit
from fran_solver.schema.decision import ComputeAt, Unserved
from fran_solver.schema.snapshot import Device, max_power_watts, may_compute_at, radio_of

Fields = dict[str, Any]


class DevicePlan(NamedTuple):
    """What one device of a plan does, in plain Python numbers."""

    device: Device
    number: int  # in the whole problem
    choice: Choice
    outcome: DeviceOutcome
    beamformer: Fields
    power_w: float


def planned_devices(reading: Reading, problem: Problem, plan: Plan, devices: Table[DeviceOutcome]) -> list[DevicePlan]:
    """Of a part of the reading's problem, in the snapshot's order."""
    network, numbers = problem.network, problem.devices["number"]
    limits_w = network.senders["max_power_w"][numbers]
    beams, powers_w = np.sqrt(limits_w)[:, None] * plan.beams, (limits_w * devices["power"]).tolist()
    choices, outcomes, places = Choice.plain(plan.choices), DeviceOutcome.plain(devices), problem.places.tolist()
    re, im, planned = beams.real.tolist(), beams.imag.tolist(), []
    for number in reading.device_numbers.values():
        if (k := places[number]) == NONE:
            continue
        device = reading.devices[number]
        beamformer = {"re": re[k][: device.antennas], "im": im[k][: device.antennas]}
        planned.append(DevicePlan(device, number, choices[k], outcomes[k], beamformer, powers_w[k]))
    return planned


def decided_devices(reading: Reading, planned: list[DevicePlan]) -> list[Fields]:
    decided, uplink_share = [], radio_of(reading.snapshot).uplink_share
    for own in planned:
        fields = device_figures(
            own, min(own.power_w, max_power_watts(own.device)), uplink_share
        )  # Only rounding can exceed it.
        fields["compute_at"] = COMPUTE_AT[own.choice.kind]
        fields["node"] = reading.nodes[own.choice.node].id if own.choice.kind < JOINT else None
        decided.append(fields)
    return decided


def device_figures(own: DevicePlan, power_w: float, uplink_share: float) -> Fields:
    """All but its route, with None for whatever is infinite."""
    device, outcome = own.device, own.outcome
    return radio_figures(own, power_w) | {
        "transmit_energy_j": finite_or_none(power_w * uplink_share * outcome.radio_s) if power_w else 0.0,
        "energy_j": finite_or_none(outcome.energy_j),
        "deadline_s": device.deadline_s,
        "meets_deadline": meets_deadline(device, outcome),
        "fronthaul_bit_per_s": outcome.fronthaul_bit_per_s,
        "compute_flop_per_s": outcome.flop_per_s,
        "latency": {
            "radio_s": finite_or_none(outcome.radio_s),
            "fronthaul_s": finite_or_none(outcome.fronthaul_s),
            "delay_s": outcome.delay_s,
            "compute_s": finite_or_none(outcome.compute_s),
            "total_s": finite_or_none(outcome.total_s),
        },
    }


def radio_figures(own: DevicePlan, power_w: float) -> Fields:
    """All but its node."""
    outcome = own.outcome
    fields = {
        "id": own.device.id,
        "beamformer": own.beamformer,
        "power_w": power_w,
        "sinr_db": _decibels(outcome.sinr),
        "rate_bit_per_s": outcome.rate_bit_per_s,
    }
    if own.choice.kind != LOCAL:
        fields["first_subband"], fields["subband_count"] = own.choice.first, own.choice.count
        fields["command_power_w"] = power_w * (outcome.command_power / outcome.power) if outcome.power else 0.0
        fields["target_snr_db"] = _decibels(outcome.snr)
        if outcome.tpmi != NONE:
            fields["tpmi"] = outcome.tpmi
        if outcome.mcs != NONE:
            fields["mcs"], fields["repetitions"] = outcome.mcs, outcome.repetitions
            fields["effective_sinr_db"] = _decibels(outcome.repetitions * outcome.effective_sinr)
    return fields


def _decibels(ratio: float) -> float | None:
    return 10 * math.log10(ratio) if ratio > 0 else None


def node_loads(reading: Reading, planned: list[DevicePlan], outcome: Outcome) -> list[list[float]]:
    """What is in use of each node's processor and fronthaul, by its number."""
    loads = [[0.0, compressed] for compressed in outcome.compressed_bit_per_s or [0.0] * len(reading.nodes)]
    for own in planned:
        if own.choice.kind < JOINT and own.choice.node != NONE:
            loads[own.choice.node][0] += own.outcome.flop_per_s if own.choice.kind == FOG else 0
            loads[own.choice.node][1] += own.outcome.fronthaul_bit_per_s
    return loads


def decided_nodes(reading: Reading, planned: list[DevicePlan], plan: Plan, outcome: Outcome) -> list[Fields]:
    loads, decided = node_loads(reading, planned, outcome), []
    for number in reading.node_numbers.values():
        node, compression = reading.nodes[number], None
        if plan.compression and len(plan.compression[number]):
            matrix = compression_unit(node) * plan.compression[number]
            compression = {"re": matrix.real.tolist(), "im": matrix.imag.tolist()}
        decided.append(
            {
                "id": node.id,
                # Only rounding can exceed a capacity.
                "compute_used_flop_per_s": min(loads[number][0], node.compute_flop_per_s),
                "fronthaul_used_bit_per_s": min(loads[number][1], node.fronthaul_bit_per_s),
                "compression": compression,
            }
        )
    return decided


def bottleneck_figures(
    reading: Reading, problem: Problem, bottleneck: Bottleneck, values: Reals | None = None
) -> Fields:
    """The values are those that 1 % more of each resource would admit."""
    count, nodes = len(reading.nodes), reading.node_numbers.items()
    places: list[tuple[str, str | None, int]] = [
        *(("node_compute", name, number) for name, number in nodes),
        *(("fronthaul", name, count + number) for name, number in nodes),
        ("cloud_compute", None, 2 * count),
        ("bandwidth", None, 2 * count + 1),
    ]
    elasticities, critical = (
        bottleneck.elasticities.tolist(),
        set(problem.devices["number"][bottleneck.devices].tolist()),
    )
    resources = [{"kind": kind, "node": node, "elasticity": elasticities[place]} for kind, node, place in places]
    if values is not None:
        for resource, (_, _, place) in zip(resources, places, strict=True):
            resource["value_per_percent"] = float(values[place])
    return {
        "devices": [name for name, number in reading.device_numbers.items() if number in critical],
        "resources": sorted(
            resources, key=itemgetter("elasticity" if values is None else "value_per_percent"), reverse=True
        ),
    }


def unserved_devices(
    reading: Reading, served: Problem, only_at: ComputeAt | None, turned_away: Mapping[int, str]
) -> list[Unserved]:
    """`turned_away` has, by number, the reasons of those that a goal has left out."""
    if served.size == len(reading.devices):
        return []
    places = served.places.tolist()
    left_out = ((name, number) for name, number in reading.device_numbers.items() if places[number] == NONE)
    return [
        Unserved(id=name, reason=turned_away.get(number) or _why_unserved(reading, number, only_at))
        for name, number in left_out
    ]


def _why_unserved(reading: Reading, number: int, only_at: ComputeAt | None) -> str:
    if has_route(reading, number):
        return f"no_{only_at}_route"
    device, heard_by = reading.devices[number], nodes_that_hear(reading, number)
    possible = [(kind, node) for node in heard_by for kind in (FOG, FORWARDED)] + [(LOCAL, NONE)]
    possible = [route for route in possible if has_capacity(reading, number, *route)]
    for kind, node in possible:
        is_allowed = kind != LOCAL and (device.allowed_nodes is None or reading.nodes[node].id in device.allowed_nodes)
        if is_allowed and may_compute_at(device, COMPUTE_AT[kind]):
            return "no_link"  # It fits no rung there.
    return "restricted" if possible else "no_capacity" if heard_by else "no_link"


def has_route(reading: Reading, number: int) -> bool:
    device = reading.problem.devices[number]
    return bool(device.may_stay or device.end_route > device.first_route)


def nodes_that_hear(reading: Reading, number: int) -> list[int]:
    """Well enough for some rate, but maybe for no rung."""
    network = reading.problem.network
    links = network.links[network.senders["first_link"][number] : network.senders["end_link"][number]]
    return [*links["node"][links["is_audible"]].tolist()]


def has_capacity(reading: Reading, number: int, kind: int, node: int) -> bool:
    """Whether all that the task passes through has some. The route may lack the node that it needs."""
    if kind >= JOINT:
        return (reading.problem.cloud_flop_per_s if kind == JOINT else reading.devices[number].local_flop_per_s) > 0
    return node != NONE and bool(
        reading.problem.network.nodes["flop_per_s" if kind == FOG else "fronthaul_bit_per_s"][node]
    )


def exceeds(used: float, limit: float) -> bool:
    return used > limit * AS_REPORTED


def meets_deadline(device: Device, outcome: DeviceOutcome) -> bool | None:
    return None if device.deadline_s is None else not exceeds(outcome.total_s, device.deadline_s)


def finite_or_none(value: float) -> float | None:
    return value if value < math.inf else None
