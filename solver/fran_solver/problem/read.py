"""From a snapshot to a problem.

Devices and nodes are numbered in the order of their ids, so that the order of a snapshot's lists changes nothing.
Kernels trust their indices, so whatever sets one is checked here, even in a snapshot that was changed after validation.
"""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.structs import NONE, ComplexRows, Flags, Table
from fran_solver.problem.gains import read_gains
from fran_solver.problem.network import Band, Network, Node, Sender
from fran_solver.problem.nr import codebook, least_codebook_power
from fran_solver.problem.plan import FOG, FORWARDED, JOINT, LOCAL, UNSERVED, Choice, Plan
from fran_solver.problem.problem import Device, Problem, Route
from fran_solver.problem.rate_law import RateLaw
from fran_solver.schema.decision import ComputeAt, Decision, Scheme
from fran_solver.schema.links import Links, links_of
from fran_solver.schema.radio import MAX_SUBBANDS, Radio, with_defaults
from fran_solver.schema.snapshot import Device as GivenDevice
from fran_solver.schema.snapshot import Node as GivenNode
from fran_solver.schema.snapshot import (
    Snapshot,
    max_power_watts,
    may_compute_at,
    may_compute_locally,
    noise_watts,
    radio_of,
    weight_of,
    work_of,
)
from fran_solver.schema.values import ValueScale

Item = TypeVar("Item", GivenDevice, GivenNode)

ROUTE_KINDS: dict[Scheme, dict[ComputeAt, int]] = {
    "non_cooperative": {"fog": FOG, "cloud": FORWARDED, "device": LOCAL},
    "cooperative": {"fog": FOG, "cloud": JOINT, "device": LOCAL},
}
COMPUTE_AT = {kind: place for kinds in ROUTE_KINDS.values() for place, kind in kinds.items()}
# Wider than the limits of a snapshot, and narrow enough to keep every product finite.
_SMALLEST, _LARGEST, _MOST_ANTENNAS = 1e-31, 1e61, 1024
_FAINTEST_POWER = 1e-24  # as a part of the limit. Without a codebook, it only keeps logarithms finite.


class Reading(NamedTuple):
    """A snapshot's problem, with all its devices, and the way back to their ids.

    Where the snapshot lists tasks, each device has one of 1 bit and 1 flop, and a route on each link that it can use.
    """

    snapshot: Snapshot
    scheme: Scheme
    problem: Problem
    devices: list[GivenDevice]  # by number, like the nodes
    nodes: list[GivenNode]
    device_numbers: dict[str, int]  # by id and in the snapshot's order, like the nodes'
    node_numbers: dict[str, int]
    values: ValueScale  # between the devices' values and the problem's


def read_problem(
    snapshot: Snapshot, scheme: Scheme, warm_start: Decision | None = None, links: Links | None = None
) -> Reading:
    """`links` stand in place of the snapshot's channels."""
    (devices, device_numbers), (nodes, node_numbers) = _numbered(snapshot.devices), _numbered(snapshot.nodes)
    radio, cloud, values = radio_of(snapshot), snapshot.cloud, ValueScale([each.value for each in work_of(snapshot)])
    constants = cloud.compute_flop_per_s if cloud else 0, cloud.delay_s if cloud else 0, radio.access_delay_s
    if not ((constants[0] or 1) >= _SMALLEST and all(0 <= each <= _LARGEST for each in constants)):
        raise ValueError("the access delay, or a field of the cloud, is out of range")

    can_forward = bool(constants[0]) or snapshot.node_to_node_delay_s is not None
    node_table = Node.table_of(
        (n.antennas, noise_watts(n), n.compute_flop_per_s, n.fronthaul_bit_per_s * can_forward) for n in nodes
    )
    senders = Sender.table_of(map(_read_sender, devices))
    tasks = Device.table_of(
        (
            k,
            1 if d.task_bits is None else d.task_bits,
            flop := 1 if d.task_flop is None else d.task_flop,
            weight_of(d),
            d.local_flop_per_s,
            d.deadline_s or math.inf,
            values.scaled(d.value),
            d.return_delay_s,
            max_power_watts(d) * radio.uplink_share / d.amplifier_efficiency,
            d.circuit_power_w,
            (d.local_joule_per_flop or 0) * flop,
            d.energy_weight,
            may_compute_locally(d),
        )
        for k, d in enumerate(devices)
    )
    _check_ranges(node_table, senders, tasks)
    network = Network(
        *_read_radio(snapshot.bandwidth_hz, radio),
        node_table,
        senders,
        *read_gains(
            links_of(snapshot) if links is None else links,
            (device_numbers, node_numbers),
            senders,
            node_table,
            radio.subbands,
        ),
    )
    if scheme == "cooperative":
        if not network.is_ideal:
            raise ValueError("the cooperative scheme needs the paper's radio")
        network.find_joint_rates()
    to_cloud = ROUTE_KINDS[scheme]["cloud"] if snapshot.tasks is None else NONE
    routes = _read_routes(network, devices, node_numbers, to_cloud)
    warm_plan = _read_warm_start(network, scheme, warm_start, devices, nodes, (device_numbers, node_numbers))
    tasks["is_warm"] = warm_plan.sends
    problem = Problem(network, tasks, routes, warm_plan, constants)
    return Reading(snapshot, scheme, problem, devices, nodes, device_numbers, node_numbers, values)


def beam_unit(device: GivenDevice) -> float:
    """A problem's beam of norm 1, in the square root of W."""
    return math.sqrt(max_power_watts(device))


def compression_unit(node: GivenNode) -> float:
    """A problem's compression of 1, in 1 over the square root of W."""
    return 1 / math.sqrt(noise_watts(node))


def from_parts(re: Iterable[float], im: Iterable[float], unit: float) -> list[complex]:
    return [complex(x / unit, y / unit) for x, y in zip(re, im, strict=True)]


def _numbered(listed: list[Item]) -> tuple[list[Item], dict[str, int]]:
    """Shorter ids first, so that ue-2 comes before ue-10."""
    items = sorted(listed, key=lambda item: (len(item.id), item.id))
    numbers = {item.id: number for number, item in enumerate(items)}
    if len(numbers) < len(items):
        raise ValueError("an id is given twice")
    return items, {item.id: numbers[item.id] for item in listed}


@lru_cache(16)
def _read_radio(bandwidth_hz: float, given: Radio) -> tuple[RateLaw, Band]:
    radio = with_defaults(given)
    used_hz, gap_db = bandwidth_hz * radio.uplink_share, radio.snr_gap_db or 0
    most_bits, is_contiguous = radio.max_bit_per_s_per_hz or math.inf, radio.allocation == "contiguous"
    longest = min(radio.max_subbands_per_device or 0, radio.subbands) if is_contiguous else radio.subbands
    band = Band(radio.subbands, is_contiguous, longest, radio.max_devices_per_subband or 0, radio.receiver_distortion)
    if not (
        min(used_hz, most_bits) >= _SMALLEST
        and 1 <= longest <= radio.subbands <= MAX_SUBBANDS
        and all(0 <= each <= _LARGEST for each in (used_hz, gap_db, band.most_sharers, band.distortion))
    ):
        raise ValueError("the bandwidth, or a field of the radio, is out of range")
    return RateLaw(used_hz, gap_db, most_bits, radio.mcs_table, radio.power_reduction), band


def _read_sender(device: GivenDevice) -> tuple[float, ...]:
    most_w = max_power_watts(device)
    least_power = 0 if device.precoding == "any" else least_codebook_power(most_w)
    return device.antennas, most_w, max(least_power, _FAINTEST_POWER), *codebook(device.antennas, device.precoding)


@kernel
def _check_ranges(nodes: Table[Node], senders: Table[Sender], devices: Table[Device]) -> None:
    for i in range(len(nodes)):
        node = nodes[i]
        for positive in (node.noise_w, node.flop_per_s or 1.0, node.fronthaul_bit_per_s or 1.0):
            if not (_SMALLEST <= positive <= _LARGEST and 1 <= node.antennas <= _MOST_ANTENNAS):
                raise ValueError("a node's antennas, noise, compute or fronthaul is out of range")
    for k in range(len(devices)):
        d, sender = devices[k], senders[k]
        speed, deadline_s = d.local_flop_per_s or 1.0, min(d.deadline_s, 1.0)
        for positive in (sender.max_power_w, d.bits, d.flop, d.weight, d.value, speed, deadline_s):
            if not (_SMALLEST <= positive <= _LARGEST and 1 <= sender.antennas <= _MOST_ANTENNAS):
                raise ValueError("a device's antennas, power, task, weight, value or deadline is out of range")
        for amount in (d.return_delay_s, d.amplifier_w, d.circuit_w, d.local_j, d.energy_weight):
            if not 0 <= amount <= _LARGEST:
                raise ValueError("a device's delay or use of energy is out of range")


def _read_routes(
    network: Network, devices: list[GivenDevice], node_numbers: dict[str, int], to_cloud: int
) -> Table[Route]:
    """With NONE for the kind of a route to the cloud, a route ends at its node, whatever becomes of a task there."""
    is_allowed = np.ones((len(network.links), 3), bool)  # the fog, the cloud, and the link's node
    for k, device in enumerate(devices):
        if device.allowed_compute_at is None and device.allowed_nodes is None:
            continue
        own = slice(network.senders["first_link"][k], network.senders["end_link"][k])
        is_allowed[own, :2] = may_compute_at(device, "fog"), may_compute_at(device, "cloud")
        if device.allowed_nodes is not None:
            nodes = {node_numbers[name] for name in device.allowed_nodes}
            is_allowed[own, 2] = [node in nodes for node in network.links["node"][own].tolist()]
    routes = Route.table(2 * len(is_allowed))
    return routes[: _list_routes(network, is_allowed.ravel(), to_cloud, routes)]


@kernel
def _list_routes(network: Network, is_allowed: Flags, to_cloud: int, routes: Table[Route]) -> int:
    count = 0
    for e in range(len(network.links)):
        link, node = network.links[e], network.nodes[network.links[e].node]
        can_serve = link.is_audible and (link.rate > 0 or not network.law.has_table)
        for place in range(2):
            route, kind, capacity = (
                routes[count],
                to_cloud if place else FOG,
                node.fronthaul_bit_per_s if place else node.flop_per_s,
            )
            route.device, route.link, route.kind, route.may_decode = link.sender, e, kind, is_allowed[3 * e + 2]
            is_open = place == 0 if to_cloud == NONE else capacity > 0 and is_allowed[3 * e + place]
            count += can_serve and is_open and (route.may_decode or kind == JOINT)
    return count


def _read_warm_start(
    network: Network,
    scheme: Scheme,
    earlier: Decision | None,
    devices: list[GivenDevice],
    nodes: list[GivenNode],
    numbers: tuple[dict[str, int], dict[str, int]],
) -> Plan:
    """A beam is cut down to the present power limit. Of an idle device only the node is known."""
    plan = Plan.silent(len(devices), network.best_beams.shape[1], UNSERVED)
    if earlier is None:
        return plan
    choices, beams, (device_numbers, node_numbers) = plan.choices.tolist(), plan.beams.tolist(), numbers
    subbands, shortest = network.band.subbands, 1 if network.band.is_contiguous else network.band.subbands
    for idle in earlier.idle_devices:
        if idle.id in device_numbers and idle.node is not None:
            choices[device_numbers[idle.id]] = FOG, node_numbers.get(idle.node, NONE), 0, 0, NONE
    kinds, shares = {}, np.zeros((len(devices), 2))
    for served in earlier.devices:
        if (k := device_numbers.get(served.id)) is not None:
            kinds[k] = ROUTE_KINDS[scheme].get(served.compute_at, UNSERVED)
            shares[k] = served.compute_flop_per_s, served.fronthaul_bit_per_s
    for own in earlier.grants or earlier.devices:
        if (k := device_numbers.get(own.id)) is None:
            continue
        first, count, re, im = own.first_subband or 0, own.subband_count or 0, own.beamformer.re, own.beamformer.im
        fits, node = (
            first >= 0 and shortest <= count <= subbands - first,
            NONE if own.node is None else node_numbers.get(own.node, NONE),
        )
        choices[k] = kinds.get(k, FOG), node, first * fits, count * fits, NONE
        if len(re) == len(im) == devices[k].antennas and (norm := math.hypot(*re, *im)) < math.inf:
            beams[k][: len(re)] = from_parts(re, im, max(beam_unit(devices[k]), norm))
    matrices = {node.id: node.compression for node in earlier.nodes if scheme == "cooperative"}
    return Plan(
        Choice.table_of(choices),
        np.array(beams, complex).reshape(plan.beams.shape),
        read_compression(nodes, matrices),
        shares,
    )


def read_compression(nodes: list[GivenNode], given: Mapping[str, Any]) -> list[ComplexRows]:
    """From each node's matrix with its `re` and `im`, by id. One that doesn't fit its node's antennas has no rows."""
    if not any(given.get(node.id) for node in nodes):
        return []

    def read(node: GivenNode) -> ComplexRows:
        rows = zip(own.re, own.im, strict=True) if (own := given.get(node.id)) else ()
        fitting = [from_parts(re, im, compression_unit(node)) for re, im in rows if len(re) == node.antennas]
        matrix = np.array(fitting, complex).reshape(-1, node.antennas)
        return np.linalg.qr(matrix).R if len(matrix) > node.antennas else matrix  # Only AᴴA matters.

    matrices = [*map(read, nodes)]
    return matrices if any(map(len, matrices)) else []
