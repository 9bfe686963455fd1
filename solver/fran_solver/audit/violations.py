"""Every constraint that a plan breaks."""

from collections.abc import Iterator

import numpy as np

from fran_solver.audit.layout import NO_NODE, Layout, needs_node
from fran_solver.model.compression import forwarding_costs
from fran_solver.model.figures import powers
from fran_solver.model.latency import Timing
from fran_solver.model.network import NO_LINK, WEAKEST_SNR, Network, Shares
from fran_solver.model.reading import usable_pools
from fran_solver.schema.base import quote
from fran_solver.schema.evaluation import Violation
from fran_solver.schema.plan import Plan, PlannedDevice
from fran_solver.schema.snapshot import Device, Snapshot, may_compute_at

_TOLERANCE = 1e-6
_PLACES = {"fog": "at a node", "cloud": "in the cloud", "device": "on the device"}

# A code, and the rest of a sentence about one device.
_Finding = tuple[str, str]


def find_violations(
    snapshot: Snapshot, whole: Network, plan: Plan, layout: Layout, timing: Timing
) -> Iterator[Violation]:
    yield from _strangers(snapshot, plan)
    for k in left_out(whole, layout):
        yield _of_device("missing_device", snapshot.devices[k].id, None, "has a route, but the plan leaves it out")

    power, nodes = powers(whole, layout.beams), {node.id for node in snapshot.nodes}
    forwarding = usable_pools(whole.radio, whole.workload, whole.best_snr)[:, 1]
    reach_cloud = set(whole.radio.link_device[forwarding].tolist())
    for k, planned in layout.planned.items():
        findings = [
            *_naming(planned, whole, nodes),
            *_restrictions(planned, whole, snapshot.devices[k]),
            *_limits(k, whole, layout, power[k]),
            *_dead_ends(k, whole, layout, timing, k in reach_cloud),
        ]
        yield from (_of_device(code, planned.id, planned.node, text) for code, text in findings)
    yield from _overloads(snapshot, whole, layout, timing.shares)


def left_out(whole: Network, layout: Layout) -> list[int]:
    """The devices that could be served, but aren't."""
    return sorted(set(whole.routes.device.tolist()) - layout.planned.keys())


def _of_device(code: str, device: str, node: str | None, text: str) -> Violation:
    return Violation(code=code, device=device, node=node, message=f"Device {quote(device)} {text}.")


def _strangers(snapshot: Snapshot, plan: Plan) -> Iterator[Violation]:
    devices, nodes = {device.id for device in snapshot.devices}, {node.id for node in snapshot.nodes}
    for device in plan.devices:
        if device.id not in devices:
            yield _of_device("unknown_device", device.id, None, "is not in the snapshot, and is not scored")
    for node in plan.nodes:
        if node.id not in nodes and node.compression and node.compression.re:
            message = f"Node {quote(node.id)} forwards a signal, but is not in the snapshot."
            yield Violation(code="unknown_node", device=None, node=node.id, message=message)


def _naming(planned: PlannedDevice, whole: Network, nodes: set[str]) -> Iterator[_Finding]:
    if not needs_node(planned, whole):
        if planned.node is not None:
            yield "wrong_node", f"names a node, but none serves a task computed {_PLACES[planned.compute_at]} here"
    elif planned.node is None:
        yield "wrong_node", "names no node to decode its signal"
    elif planned.node not in nodes:
        yield "unknown_node", f"uses node {quote(planned.node)}, which is not in the snapshot"


def _restrictions(planned: PlannedDevice, whole: Network, device: Device) -> Iterator[_Finding]:
    if not may_compute_at(device, planned.compute_at):
        yield "not_allowed", f"may not have its task computed {_PLACES[planned.compute_at]} (allowed_compute_at)"
    has_node = planned.node is not None and needs_node(planned, whole)
    if has_node and device.allowed_nodes is not None and planned.node not in device.allowed_nodes:
        yield "not_allowed", f"may not use node {quote(planned.node)} (allowed_nodes)"


def _limits(k: int, whole: Network, layout: Layout, power: float) -> Iterator[_Finding]:
    if not layout.places.on_device[k]:
        if _exceeds(power, whole.max_power[k]):
            yield "power", f"transmits {_excess(power, whole.max_power[k], 'W')}"
        return
    if layout.beams[k].any():
        yield "power", f"computes its own task, but transmits {power:.4g} W"
    if layout.shares and _exceeds(layout.shares.compute[k], whole.local_speed[k]):
        yield "device_compute", f"computes {_excess(layout.shares.compute[k], whole.local_speed[k], 'flop/s')}"


def _dead_ends(k: int, whole: Network, layout: Layout, timing: Timing, reaches_cloud: bool) -> Iterator[_Finding]:
    """Why its task may never finish."""
    link, in_cloud, on_device = layout.places.link[k], layout.places.in_cloud[k], layout.places.on_device[k]
    is_relayed, has_node = in_cloud and whole.is_cooperative, layout.node[k] != NO_NODE
    if not (on_device or is_relayed or has_node):
        return  # Its node is at fault.
    if has_node and (link == NO_LINK or whole.best_snr[link] < WEAKEST_SNR):
        yield "no_link", "has no link of -80 dB or more to its node"
    elif is_relayed and layout.has_capacity[k] and not reaches_cloud:
        yield "no_link", "has no link of -80 dB or more to any node with fronthaul"
    elif not on_device and timing.air.rate[k] == 0:
        yield "no_signal", f"can't be heard with this beamformer{' and compression' if is_relayed else ''}"

    if not layout.has_capacity[k]:
        lack = "fronthaul at its node" if in_cloud and whole.workload.cloud_capacity else "compute there"
        yield "no_capacity", f"has its task computed {_PLACES[layout.planned[k].compute_at]}, but there is no {lack}"
    elif layout.shares and timing.compute_s[k] + timing.fronthaul_s[k] == np.inf:
        yield "no_share", f"has no {'compute' if timing.compute_s[k] == np.inf else 'fronthaul'} share"


def _overloads(snapshot: Snapshot, whole: Network, layout: Layout, shares: Shares) -> Iterator[Violation]:
    has_node, in_cloud, count = layout.node != NO_NODE, layout.places.in_cloud, len(snapshot.nodes)
    compute = np.bincount(layout.node[has_node], (shares.compute * ~in_cloud)[has_node], count)
    fronthaul = forwarding_costs(whole.radio, layout.beams, layout.compression)
    fronthaul += np.bincount(layout.node[has_node], shares.fronthaul[has_node], count)
    for index, node in enumerate(snapshot.nodes):
        for code, verb, used, capacity, unit in (
            ("node_compute", "computes", compute[index], node.compute_flop_per_s, "flop/s"),
            ("fronthaul", "forwards", fronthaul[index], node.fronthaul_bit_per_s, "bit/s"),
        ):
            if _exceeds(used, capacity):
                message = f"Node {quote(node.id)} {verb} {_excess(used, capacity, unit)}."
                yield Violation(code=code, device=None, node=node.id, message=message)
    if _exceeds(used := shares.compute[in_cloud].sum(), capacity := whole.workload.cloud_capacity):
        message = f"The cloud computes {_excess(used, capacity, 'flop/s')}."
        yield Violation(code="cloud_compute", device=None, node=None, message=message)


def _exceeds(used: float, limit: float) -> bool:
    return used > limit * (1 + _TOLERANCE)


def _excess(used: float, limit: float, unit: str) -> str:
    return f"{used:.7g} {unit}, over its limit of {limit:.7g}"
