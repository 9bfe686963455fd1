"""Every constraint that a plan breaks."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fran_solver.compiled.structs import NONE
from fran_solver.problem.nr import least_codebook_power
from fran_solver.problem.plan import FORWARDED, JOINT, LOCAL
from fran_solver.problem.read import Reading
from fran_solver.problem.runs import Run, clashes
from fran_solver.report.figures import DevicePlan, exceeds, has_capacity, nodes_that_hear
from fran_solver.schema.base import quote
from fran_solver.schema.decision import Scheme
from fran_solver.schema.evaluation import Violation
from fran_solver.schema.plan import Plan, PlannedDevice, has_shares, needs_node
from fran_solver.schema.snapshot import Device, Snapshot, max_power_watts, may_compute_at, radio_of
from fran_solver.schema.tasks import Task

PLACES = {"fog": "at a node", "cloud": "in the cloud", "device": "on the device"}

# A code, and the rest of a sentence about one device.
Finding = tuple[str, str]


class ScoredDevice(NamedTuple):
    planned: PlannedDevice  # as the caller wrote it
    own: DevicePlan  # whose route has no node unless it has a use for one, and names one that exists


def find_violations(
    reading: Reading, plan: Plan, scored: list[ScoredDevice], missing: list[DevicePlan], used: list[list[float]]
) -> Iterator[Violation]:
    """`missing` has the devices that could be served, but are neither served nor turned away."""
    yield from _strangers(reading.snapshot, plan)
    for own in missing:
        yield _of_device("missing_device", own.device.id, None, "has a route, but the plan leaves it out")
    with_shares = has_shares(plan)
    for each in scored:
        device = each.own.device
        findings = [
            *_naming(each, plan.scheme),
            *_restrictions(each.planned, plan.scheme, device),
            *_limits(reading, each, device),
            *_dead_ends(reading, each, with_shares),
            *(lateness(device, each.own.outcome.total_s) if plan.goal != "latency" else ()),
        ]
        yield from (_of_device(code, device.id, each.planned.node, text) for code, text in findings)
    yield from _clashes(reading, scored)
    yield from _overloads(reading, scored, used)


def grant_violations(reading: Reading, plan: Plan, scored: list[ScoredDevice]) -> Iterator[Violation]:
    """Of a plan for listed tasks."""
    for grant in plan.grants or ():
        if grant.id not in reading.device_numbers:
            yield _of_device("unknown_device", grant.id, None, "is not in the snapshot, and is not scored")
        elif grant.node not in reading.node_numbers:
            text = f"is granted at node {quote(grant.node)}, which is not in the snapshot"
            yield _of_device("unknown_node", grant.id, grant.node, text)
    for each in scored:
        findings = [
            *_node_restrictions(each.planned, each.own.device),
            *_limits(reading, each, each.own.device),
            *(_silences(reading, each) if each.own.choice.node != NONE else ()),
        ]
        yield from (_of_device(code, each.own.device.id, each.planned.node, text) for code, text in findings)
    yield from _clashes(reading, scored)


def _of_device(code: str, device: str, node: str | None, text: str) -> Violation:
    return Violation(code=code, device=device, node=node, message=f"Device {quote(device)} {text}.")


def _strangers(snapshot: Snapshot, plan: Plan) -> Iterator[Violation]:
    devices, nodes = {device.id for device in snapshot.devices}, {node.id for node in snapshot.nodes}
    for name in [device.id for device in (*plan.devices, *(plan.unserved if plan.goal != "latency" else ()))]:
        if name not in devices:
            yield _of_device("unknown_device", name, None, "is not in the snapshot, and is not scored")
    for node in plan.nodes:
        if node.id not in nodes and node.compression and node.compression.re:
            message = f"Node {quote(node.id)} forwards a signal, but is not in the snapshot."
            yield Violation(code="unknown_node", device=None, node=node.id, message=message)


def _naming(scored: ScoredDevice, scheme: Scheme) -> Iterator[Finding]:
    planned = scored.planned
    if not needs_node(planned, scheme):
        if planned.node is not None:
            yield "wrong_node", f"names a node, but none serves a task computed {PLACES[planned.compute_at]} here"
    elif planned.node is None:
        yield "wrong_node", "names no node to decode its signal"
    elif scored.own.choice.node == NONE:
        yield "unknown_node", f"uses node {quote(planned.node)}, which is not in the snapshot"


def _restrictions(planned: PlannedDevice, scheme: Scheme, device: Device) -> Iterator[Finding]:
    if not may_compute_at(device, planned.compute_at):
        yield "not_allowed", f"may not have its task computed {PLACES[planned.compute_at]} (allowed_compute_at)"
    if needs_node(planned, scheme):
        yield from _node_restrictions(planned, device)


def _node_restrictions(planned: PlannedDevice, device: Device) -> Iterator[Finding]:
    if planned.node is not None and device.allowed_nodes is not None and planned.node not in device.allowed_nodes:
        yield "not_allowed", f"may not use node {quote(planned.node)} (allowed_nodes)"


def _limits(reading: Reading, scored: ScoredDevice, device: Device) -> Iterator[Finding]:
    own, radio, network = scored.own, radio_of(reading.snapshot), reading.problem.network
    if own.choice.kind == LOCAL:
        if own.power_w > 0:
            yield "power", f"computes its own task, but transmits {own.power_w:.4g} W"
        if exceeds(speed := own.outcome.flop_per_s, device.local_flop_per_s):
            yield "device_compute", f"computes {excess(speed, device.local_flop_per_s, 'flop/s')}"
        return
    if radio.allocation == "whole_band" and own.choice.count != radio.subbands:
        yield "allocation", f"uses {own.choice.count} of {radio.subbands} subbands, but the allocation is whole_band"
    if own.power_w and radio.allocation != "whole_band" and own.choice.count > (longest := network.longest_run):
        yield "sharing", f"uses {own.choice.count} subbands, over the limit of {longest} (max_subbands_per_device)"
    if exceeds(own.power_w, max_power_watts(device)):
        yield "power", f"transmits {excess(own.power_w, max_power_watts(device), 'W')}"
    else:
        yield from _command_limits(own, device)
    if device.precoding != "any":
        yield from _codebook_limits(scored, device)


def _command_limits(own: DevicePlan, device: Device) -> Iterator[Finding]:
    outcome, most_w = own.outcome, max_power_watts(device)
    command_w = outcome.command_power * most_w
    if exceeds(command_w, most_w):
        yield "power", f"scales TPMI {outcome.tpmi} by {excess(command_w, most_w, 'W')}: unused ports lose their power"
    elif exceeds(outcome.command_power, outcome.most_power):
        amount = excess(command_w, outcome.most_power * most_w, "W")
        yield "power", f"must be commanded to {amount} after the power reduction of MCS {outcome.mcs}"


def _codebook_limits(scored: ScoredDevice, device: Device) -> Iterator[Finding]:
    tpmi, power, most_w = scored.own.outcome.tpmi, scored.own.outcome.command_power, max_power_watts(device)
    if tpmi == NONE:
        yield "codebook", f"has a beamformer that is not a positive multiple of a codeword of {device.precoding}"
        return
    if scored.planned.tpmi not in (None, tpmi):
        yield "codebook", f"is given TPMI {scored.planned.tpmi}, but its beamformer is that of TPMI {tpmi}"
    if exceeds(least_codebook_power(most_w), power):
        yield "power", f"scales its codeword by {power * most_w:.4g} W, under the least power of -40 dBm"


def _clashes(reading: Reading, scored: list[ScoredDevice]) -> Iterator[Violation]:
    """Each names the last device on the later run."""
    network, on_run = reading.problem.network, defaultdict[Run, list[str]](list)
    for _, own in scored:
        if own.power_w and own.choice.node != NONE:
            on_run[own.choice.node, own.choice.first, own.choice.count].append(own.device.id)
    for earlier, run in clashes(network, [run for run, names in on_run.items() for _ in names]):
        if earlier == run:
            text = f"is one of {len(on_run[run])} on its run, over the limit of {network.most_sharers}"
        else:
            text = f"has a run that partly overlaps that of device {quote(on_run[earlier][0])} at the same node"
        yield _of_device("sharing", on_run[run][-1], reading.nodes[run[0]].id, f"{text} (max_devices_per_subband)")


def _silences(reading: Reading, scored: ScoredDevice) -> Iterator[Finding]:
    """Why it has no rate."""
    k, route, outcome = scored.own.number, scored.own.choice, scored.own.outcome
    has_room, heard_by = has_capacity(reading, k, route.kind, route.node), nodes_that_hear(reading, k)
    is_joint = route.kind == JOINT
    if route.node != NONE and route.node not in heard_by:
        yield "no_link", "has no link of -80 dB or more to its node"
    elif is_joint and has_room and not any(reading.nodes[node].fronthaul_bit_per_s for node in heard_by):
        yield "no_link", "has no link of -80 dB or more to any node with fronthaul"
    elif outcome.mcs != NONE and outcome.sinr > 0 and outcome.rate_bit_per_s == 0:
        times = f", sent {outcome.repetitions} times" if outcome.repetitions > 1 else ""
        is_open = route.mcs == NONE and not route.repetitions
        advice = "that is the most robust" if is_open else "leave mcs and repetitions out to get the best that fits"
        yield "mcs_too_high", f"can't be decoded at MCS {outcome.mcs}{times}; {advice}"
    elif route.kind != LOCAL and outcome.rate_bit_per_s == 0:
        yield "no_signal", f"can't be heard with this beamformer{' and compression' if is_joint else ''}"


def _dead_ends(reading: Reading, scored: ScoredDevice, with_shares: bool) -> Iterator[Finding]:
    """Why its task may never finish."""
    planned, k, route, outcome = scored.planned, scored.own.number, scored.own.choice, scored.own.outcome
    if needs_node(planned, reading.scheme) and route.node == NONE:
        return  # Its node is at fault.
    yield from _silences(reading, scored)
    if not has_capacity(reading, k, route.kind, route.node):
        lack = (
            "fronthaul at its node"
            if route.kind in (FORWARDED, JOINT) and reading.problem.cloud_flop_per_s
            else "compute there"
        )
        yield "no_capacity", f"has its task computed {PLACES[planned.compute_at]}, but there is no {lack}"
    elif with_shares and outcome.compute_s + outcome.fronthaul_s == math.inf:
        yield "no_share", f"has no {'compute' if outcome.compute_s == math.inf else 'fronthaul'} share"


def lateness(work: Device | Task, latency_s: float) -> Iterator[Finding]:
    if work.deadline_s is not None and exceeds(latency_s, work.deadline_s):
        took = f"takes {latency_s:.7g} s" if latency_s < math.inf else "never finishes"
        yield "late", f"{took}, but its deadline is {work.deadline_s:.7g} s"


def _overloads(reading: Reading, scored: list[ScoredDevice], used: list[list[float]]) -> Iterator[Violation]:
    for number in reading.node_numbers.values():
        node = reading.nodes[number]
        for code, verb, load, capacity, unit in (
            ("node_compute", "computes", used[number][0], node.compute_flop_per_s, "flop/s"),
            ("fronthaul", "forwards", used[number][1], node.fronthaul_bit_per_s, "bit/s"),
        ):
            if exceeds(load, capacity):
                message = f"Node {quote(node.id)} {verb} {excess(load, capacity, unit)}."
                yield Violation(code=code, device=None, node=node.id, message=message)
    load = sum(own.outcome.flop_per_s for _, own in scored if own.choice.kind in (FORWARDED, JOINT))
    if exceeds(load, reading.problem.cloud_flop_per_s):
        message = f"The cloud computes {excess(load, reading.problem.cloud_flop_per_s, 'flop/s')}."
        yield Violation(code="cloud_compute", device=None, node=None, message=message)


def excess(used: float, limit: float, unit: str) -> str:
    return f"{used:.7g} {unit}, over its limit of {limit:.7g}"
