"""Every constraint that a plan breaks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fran_solver._core import LEAST_CODEBOOK_POWER_W, NodeOutcome, RouteKind
from fran_solver.figures import DevicePlan, exceeds, meets_deadline
from fran_solver.problem import Problem
from fran_solver.schema.base import quote
from fran_solver.schema.decision import Scheme
from fran_solver.schema.evaluation import Violation
from fran_solver.schema.plan import Plan, PlannedDevice, has_shares, needs_node
from fran_solver.schema.snapshot import Device, Snapshot, max_power_watts, may_compute_at, radio_of

_PLACES = {"fog": "at a node", "cloud": "in the cloud", "device": "on the device"}

# A code, and the rest of a sentence about one device.
_Finding = tuple[str, str]


class ScoredDevice(NamedTuple):
    planned: PlannedDevice  # as the caller wrote it
    own: DevicePlan  # whose route has no node unless it has a use for one, and names one that exists


def find_violations(
    problem: Problem, plan: Plan, scored: list[ScoredDevice], missing: list[int], used: list[NodeOutcome]
) -> Iterator[Violation]:
    """`missing` has the devices that could be served, but are neither served nor turned away."""
    yield from _strangers(problem.snapshot, plan)
    for k in missing:
        yield _of_device("missing_device", problem.devices[k].id, None, "has a route, but the plan leaves it out")
    with_shares = has_shares(plan)
    for each in scored:
        device = problem.devices[each.own.number]
        findings = [
            *_naming(each, plan.scheme),
            *_restrictions(each.planned, plan.scheme, device),
            *_limits(problem, each, device),
            *_dead_ends(problem, each, with_shares),
            *(_lateness(each, device) if plan.goal != "latency" else ()),
        ]
        yield from (_of_device(code, device.id, each.planned.node, text) for code, text in findings)
    yield from _overloads(problem, scored, used)


def _of_device(code: str, device: str, node: str | None, text: str) -> Violation:
    return Violation(code=code, device=device, node=node, message=f"Device {quote(device)} {text}.")


def _strangers(snapshot: Snapshot, plan: Plan) -> Iterator[Violation]:
    devices, nodes = {device.id for device in snapshot.devices}, {node.id for node in snapshot.nodes}
    for name in [device.id for device in plan.devices] + [device.id for device in plan.unserved]:
        if name not in devices:
            yield _of_device("unknown_device", name, None, "is not in the snapshot, and is not scored")
    for node in plan.nodes:
        if node.id not in nodes and node.compression and node.compression.re:
            message = f"Node {quote(node.id)} forwards a signal, but is not in the snapshot."
            yield Violation(code="unknown_node", device=None, node=node.id, message=message)


def _naming(scored: ScoredDevice, scheme: Scheme) -> Iterator[_Finding]:
    planned = scored.planned
    if not needs_node(planned, scheme):
        if planned.node is not None:
            yield "wrong_node", f"names a node, but none serves a task computed {_PLACES[planned.compute_at]} here"
    elif planned.node is None:
        yield "wrong_node", "names no node to decode its signal"
    elif scored.own.route.node is None:
        yield "unknown_node", f"uses node {quote(planned.node)}, which is not in the snapshot"


def _restrictions(planned: PlannedDevice, scheme: Scheme, device: Device) -> Iterator[_Finding]:
    if not may_compute_at(device, planned.compute_at):
        yield "not_allowed", f"may not have its task computed {_PLACES[planned.compute_at]} (allowed_compute_at)"
    has_node = planned.node is not None and needs_node(planned, scheme)
    if has_node and device.allowed_nodes is not None and planned.node not in device.allowed_nodes:
        yield "not_allowed", f"may not use node {quote(planned.node)} (allowed_nodes)"


def _limits(problem: Problem, scored: ScoredDevice, device: Device) -> Iterator[_Finding]:
    own, radio = scored.own, radio_of(problem.snapshot)
    if own.route.kind == RouteKind.LOCAL:
        if own.power_w > 0:
            yield "power", f"computes its own task, but transmits {own.power_w:.4g} W"
        if exceeds(speed := own.outcome.shares.flop_per_s, device.local_flop_per_s):
            yield "device_compute", f"computes {_excess(speed, device.local_flop_per_s, 'flop/s')}"
        return
    if radio.allocation == "whole_band" and own.run.count != radio.subbands:
        yield "allocation", f"uses {own.run.count} of {radio.subbands} subbands, but the allocation is whole_band"
    if exceeds(own.power_w, max_power_watts(device)):
        yield "power", f"transmits {_excess(own.power_w, max_power_watts(device), 'W')}"
    if device.precoding != "any":
        yield from _codebook_limits(problem, scored, device)


def _codebook_limits(problem: Problem, scored: ScoredDevice, device: Device) -> Iterator[_Finding]:
    codeword, most_w = problem.core.codeword_of(scored.own.number, scored.own.beam), max_power_watts(device)
    if codeword is None:
        yield "codebook", f"has a beamformer that is not a positive multiple of a codeword of {device.precoding}"
        return
    tpmi, scale_w = codeword[0], codeword[1] * most_w
    if scored.planned.tpmi not in (None, tpmi):
        yield "codebook", f"is given TPMI {scored.planned.tpmi}, but its beamformer is that of TPMI {tpmi}"
    if exceeds(min(LEAST_CODEBOOK_POWER_W, most_w), scale_w):
        yield "power", f"scales its codeword by {scale_w:.4g} W, under the least power of -40 dBm"
    elif exceeds(scale_w, most_w) and not exceeds(scored.own.power_w, most_w):
        yield "power", f"scales TPMI {tpmi} by {_excess(scale_w, most_w, 'W')}: unused ports lose their power"


def _dead_ends(problem: Problem, scored: ScoredDevice, with_shares: bool) -> Iterator[_Finding]:
    """Why its task may never finish."""
    planned, k, route, outcome = scored.planned, scored.own.number, scored.own.route, scored.own.outcome
    if needs_node(planned, problem.scheme) and route.node is None:
        return  # Its node is at fault.
    has_capacity, heard_by = problem.core.has_capacity(k, route), problem.core.nodes_that_hear(k)
    is_joint = route.kind == RouteKind.JOINT
    if route.node is not None and route.node not in heard_by:
        yield "no_link", "has no link of -80 dB or more to its node"
    elif is_joint and has_capacity and not any(problem.nodes[node].fronthaul_bit_per_s for node in heard_by):
        yield "no_link", "has no link of -80 dB or more to any node with fronthaul"
    elif outcome.mcs and not outcome.mcs_fits:
        yield "mcs_too_high", f"can't be decoded at MCS {outcome.mcs}; leave mcs out to get the best that fits"
    elif route.kind != RouteKind.LOCAL and outcome.rate_bit_per_s == 0:
        yield "no_signal", f"can't be heard with this beamformer{' and compression' if is_joint else ''}"

    if not has_capacity:
        lack = "fronthaul at its node" if route.is_in_cloud and _cloud_capacity(problem) else "compute there"
        yield "no_capacity", f"has its task computed {_PLACES[planned.compute_at]}, but there is no {lack}"
    elif with_shares and outcome.compute_s + outcome.fronthaul_s == math.inf:
        yield "no_share", f"has no {'compute' if outcome.compute_s == math.inf else 'fronthaul'} share"


def _lateness(scored: ScoredDevice, device: Device) -> Iterator[_Finding]:
    if device.deadline_s is not None and not meets_deadline(device, outcome := scored.own.outcome):
        took = f"takes {outcome.total_s:.7g} s" if outcome.total_s < math.inf else "never finishes"
        yield "late", f"{took}, but its deadline is {device.deadline_s:.7g} s"


def _overloads(problem: Problem, scored: list[ScoredDevice], used: list[NodeOutcome]) -> Iterator[Violation]:
    for number in problem.listed_nodes():
        node = problem.nodes[number]
        for code, verb, load, capacity, unit in (
            ("node_compute", "computes", used[number].flop_per_s, node.compute_flop_per_s, "flop/s"),
            ("fronthaul", "forwards", used[number].fronthaul_bit_per_s, node.fronthaul_bit_per_s, "bit/s"),
        ):
            if exceeds(load, capacity):
                message = f"Node {quote(node.id)} {verb} {_excess(load, capacity, unit)}."
                yield Violation(code=code, device=None, node=node.id, message=message)
    load = sum(own.outcome.shares.flop_per_s for _, own in scored if own.route.is_in_cloud)
    if exceeds(load, _cloud_capacity(problem)):
        message = f"The cloud computes {_excess(load, _cloud_capacity(problem), 'flop/s')}."
        yield Violation(code="cloud_compute", device=None, node=None, message=message)


def _cloud_capacity(problem: Problem) -> float:
    return problem.snapshot.cloud.compute_flop_per_s if problem.snapshot.cloud else 0


def _excess(used: float, limit: float, unit: str) -> str:
    return f"{used:.7g} {unit}, over its limit of {limit:.7g}"
