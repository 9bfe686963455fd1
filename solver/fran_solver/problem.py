"""A snapshot as the core's problem, which every algorithm takes.

Devices and nodes are numbered in the order of their ids, so that the order of a snapshot's lists changes nothing.
The core scales each power limit and each noise to 1, and this module converts beams and compression to match.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from fran_solver import _core
from fran_solver._core import Route, RouteKind
from fran_solver.links import Links, for_core, links_of
from fran_solver.schema.decision import ComputeAt, Decision, DeviceDecision, IdleDevice, Scheme, Unserved
from fran_solver.schema.radio import MAX_SUBBANDS
from fran_solver.schema.snapshot import Device, Node, Snapshot, max_power_watts, noise_watts, radio_of, weight_of
from fran_solver.schema.values import ValueScale

Item = TypeVar("Item", Device, Node)

ROUTE_KINDS: dict[Scheme, dict[ComputeAt, RouteKind]] = {
    "non_cooperative": {"fog": RouteKind.FOG, "cloud": RouteKind.FORWARDED, "device": RouteKind.LOCAL},
    "cooperative": {"fog": RouteKind.FOG, "cloud": RouteKind.JOINT, "device": RouteKind.LOCAL},
}
COMPUTE_AT = {kind: place for kinds in ROUTE_KINDS.values() for place, kind in kinds.items()}


@dataclass(frozen=True)
class Problem:
    snapshot: Snapshot
    scheme: Scheme
    core: _core.Problem
    devices: list[Device]  # in the core's order, like the nodes
    nodes: list[Node]
    values: ValueScale  # between the devices' values and the core's

    def listed_devices(self) -> list[int]:
        """The devices' numbers, in the snapshot's order."""
        return _numbers_of(self.snapshot.devices, self.devices)

    def listed_nodes(self) -> list[int]:
        return _numbers_of(self.snapshot.nodes, self.nodes)

    def routes_to(self, device: int, place: ComputeAt) -> list[Route]:
        return [route for route in self.core.routes(device) if COMPUTE_AT[route.kind] == place]

    def restricted_to(self, routes: Sequence[Sequence[Route]]) -> Self:
        """With only these routes for each device. One that keeps none is left out."""
        devices = [device for device, own in zip(self.devices, routes, strict=True) if own]
        return replace(self, core=self.core.restricted_to(routes), devices=devices)

    def servable(self, only_at: ComputeAt | None = None) -> Self:
        """Without the devices that have no route, or none that ends where all must.

        The others keep all their routes, so that a lower bound holds for any algorithm.
        """
        if only_at is None and not self.core.devices_without_route():
            return self
        return self.restricted_to(
            [self.core.routes(k) if not only_at or self.routes_to(k, only_at) else [] for k in range(len(self.devices))]
        )

    def unserved(self, served: Self, only_at: ComputeAt | None, turned_away: Mapping[str, str]) -> list[Unserved]:
        """`turned_away` has, by id, the reasons of those that a goal has left out."""
        if len(served.devices) == len(self.devices):
            return []
        ids = {device.id for device in served.devices}
        left_out = ((k, self.devices[k].id) for k in self.listed_devices() if self.devices[k].id not in ids)
        return [
            Unserved(id=name, reason=turned_away.get(name) or self._why_unserved(k, only_at)) for k, name in left_out
        ]

    def _why_unserved(self, device: int, only_at: ComputeAt | None) -> str:
        if self.core.routes(device):
            return f"no_{only_at}_route"
        heard_by = self.core.nodes_that_hear(device)
        routes = [Route(kind, node) for node in heard_by for kind in (RouteKind.FOG, RouteKind.FORWARDED)]
        if any(self.core.has_capacity(device, route) for route in [*routes, Route(RouteKind.LOCAL)]):
            return "restricted"
        return "no_capacity" if heard_by else "no_link"


def read_problem(
    snapshot: Snapshot, scheme: Scheme, warm_start: Decision | None = None, links: Links | None = None
) -> Problem:
    """With all the snapshot's devices, even those that have no route. `links` stand in place of its channels."""
    devices, nodes, cloud = _by_id(snapshot.devices), _by_id(snapshot.nodes), snapshot.cloud
    device_numbers, node_numbers = numbers_by_id(devices), numbers_by_id(nodes)
    sent = _earlier_senders(warm_start) if warm_start else {}
    values = ValueScale([device.value for device in devices])
    core = _core.Problem(
        _read_radio(snapshot),
        cloud.compute_flop_per_s if cloud else 0,
        cloud.delay_s if cloud else 0,
        [_core.Node(n.antennas, noise_watts(n), n.compute_flop_per_s, n.fronthaul_bit_per_s) for n in nodes],
        [_read_device(d, values.scaled(d.value), scheme, node_numbers, sent.get(d.id)) for d in devices],
        for_core(links_of(snapshot) if links is None else links, snapshot, device_numbers, node_numbers),
    )
    return Problem(snapshot, scheme, core, devices, nodes, values)


def numbers_by_id(items: Iterable[Item]) -> dict[str, int]:
    return {item.id: number for number, item in enumerate(items)}


def beam_unit(device: Device) -> float:
    """The core's beam of norm 1, in the square root of W."""
    return math.sqrt(max_power_watts(device))


def compression_unit(node: Node) -> float:
    """The core's compression of 1, in 1 over the square root of W."""
    return 1 / math.sqrt(noise_watts(node))


def from_parts(re: Iterable[float], im: Iterable[float], unit: float) -> list[complex]:
    return [complex(x / unit, y / unit) for x, y in zip(re, im, strict=True)]


def _read_radio(snapshot: Snapshot) -> _core.Radio:
    radio = radio_of(snapshot)
    return _core.Radio(
        snapshot.bandwidth_hz,
        radio.subbands,
        radio.allocation == "contiguous",
        radio.uplink_share,
        radio.snr_gap_db,
        radio.max_bit_per_s_per_hz or math.inf,
        _core.McsTable[(radio.mcs_table or "absent").upper()],
        radio.receiver_distortion,
        radio.access_delay_s,
    )


def _read_device(
    device: Device,
    value: float,
    scheme: Scheme,
    node_numbers: dict[str, int],
    previous: DeviceDecision | IdleDevice | None,
) -> _core.Device:
    kinds, places, nodes = ROUTE_KINDS[scheme], device.allowed_compute_at, device.allowed_nodes
    return _core.Device(
        device.antennas,
        max_power_watts(device),
        device.task_bits,
        device.task_flop,
        weight_of(device),
        device.local_flop_per_s,
        [*kinds.values()] if places is None else [kinds[place] for place in places],
        None if nodes is None else [node_numbers[node] for node in nodes],
        None if previous is None else _read_warm_start(device, previous, node_numbers),
        _core.Precoding[device.precoding.upper()],
        device.deadline_s or math.inf,
        value,
        device.return_delay_s,
        device.amplifier_efficiency,
        device.circuit_power_w,
        device.local_joule_per_flop or 0,
        device.energy_weight,
    )


def _earlier_senders(warm_start: Decision) -> dict[str, DeviceDecision | IdleDevice]:
    idle = {device.id: device for device in warm_start.idle_devices if device.node is not None}
    return {**idle, **{device.id: device for device in warm_start.devices if device.compute_at != "device"}}


def _read_warm_start(
    device: Device, previous: DeviceDecision | IdleDevice, node_numbers: dict[str, int]
) -> _core.WarmStart:
    """A beam is cut down to the present power limit. Of an idle device only the node is known."""
    node = None if previous.node is None else node_numbers.get(previous.node)
    if isinstance(previous, IdleDevice):
        return _core.WarmStart(False, node, [], _core.Run(0, 0))
    re, im = previous.beamformer.re, previous.beamformer.im
    beam = from_parts(re, im, max(beam_unit(device), math.hypot(*re, *im))) if len(re) == len(im) else []
    first, count = previous.first_subband or 0, previous.subband_count or 0
    run = _core.Run(first, count) if 0 <= first < first + count <= MAX_SUBBANDS else _core.Run(0, 0)
    return _core.WarmStart(previous.compute_at == "cloud", node, beam, run)


def _by_id(items: list[Item]) -> list[Item]:
    """Shorter ids first, so that ue-2 comes before ue-10."""
    return sorted(items, key=lambda item: (len(item.id), item.id))


def _numbers_of(listed: list[Item], numbered: list[Item]) -> list[int]:
    numbers = numbers_by_id(numbered)
    return [numbers[item.id] for item in listed if item.id in numbers]
