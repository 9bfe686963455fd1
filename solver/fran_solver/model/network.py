"""A snapshot as normalised arrays, which every algorithm takes, and the plan that every algorithm returns.

Sizes: K served devices, L nodes, E links, R routes, and at most M antennas on a node and N on a device.
A task has B bits and D flop. A node computes F flop/s and forwards C bit/s.

A *pool* is a capacity that tasks draw on: pool l is node l's processor, and pool L + l its link to the cloud.
A *route* is one way to serve one device: a link and a pool. Whatever is impossible is simply not a route.
In the cooperative scheme the cloud decodes its own tasks, so all of a device's cloud routes come to the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.schema.decision import ComputeAt, DecisionWarning, Scheme, StopReason, Unserved
from fran_solver.schema.fields import in_space
from fran_solver.schema.snapshot import Channel, Device, Node, Snapshot, max_power_watts, noise_watts

WEAKEST_SNR = 1e-8

# Each node's matrix A [rows, its antennas], for gains that are scaled to unit noise. It may have no rows.
Compression = list[Complexes]


class Radio(NamedTuple):
    """The links, sorted by node. Gains are G = H √(P/σ²), so that noise is 1 and every beam has ‖v‖ ≤ 1."""

    gain: Complexes  # [E, M, N], padded with zeros
    link_device: Indices  # [E]
    link_node: Indices  # [E]
    node_start: Indices  # [L + 1]: node l has the links from node_start[l] up to node_start[l + 1]
    node_antennas: Indices  # [L]
    device_antennas: Indices  # [K]
    bandwidth: float


class Workload(NamedTuple):
    """The tasks, and the capacities that they compete for."""

    bits: Reals  # [K]
    flop: Reals  # [K]
    pool_capacity: Reals  # [2 L]: every F, then every C
    cloud_capacity: float


class Routes(NamedTuple):
    """Every possible route, sorted by device."""

    device_start: Indices  # [K + 1]
    device: Indices  # [R]
    link: Indices  # [R]
    pool: Indices  # [R]


@dataclass(frozen=True)
class Network:
    is_cooperative: bool
    radio: Radio
    workload: Workload
    routes: Routes
    best_snr: Reals  # [E]: at full power, with no interference
    link_length: Reals  # [E], in m; NaN where a position is missing
    served: Indices  # [K]: each device's place in the snapshot
    max_power: Reals  # [K], in W
    unserved: list[Unserved]

    @property
    def in_cloud(self) -> Flags:
        """Whether each route [R] ends in the cloud."""
        return self.routes.pool >= len(self.radio.node_antennas)


class Shares(NamedTuple):
    compute: Reals  # [K], in flop/s
    fronthaul: Reals  # [K], in bit/s


class Choice(NamedTuple):
    """What an algorithm decides. The evaluator works out what it achieves."""

    route: Indices  # [K]
    beams: Complexes  # [K, N]
    compression: Compression | None = None  # needed for cooperative cloud tasks
    shares: Shares | None = None  # left out for the best ones


@dataclass(frozen=True)
class Plan:
    """An algorithm's choice, and how it came to it."""

    choice: Choice
    stop_reason: StopReason
    history: list[float] = field(default_factory=list)
    warnings: list[DecisionWarning] = field(default_factory=list)

    @classmethod
    def for_nobody(cls, network: Network) -> Self:
        return cls(Choice(np.zeros(0, np.int64), np.zeros((0, network.radio.gain.shape[2]), complex)), "converged")


def build_network(snapshot: Snapshot, scheme: Scheme = "non_cooperative", only_at: ComputeAt | None = None) -> Network:
    """Normalise a snapshot, and set aside the devices that have no route, or none that ends where all must.

    The others keep all their routes, so that a lower bound holds for any algorithm.
    """
    devices, nodes = snapshot.devices, snapshot.nodes
    device_index = {device.id: index for index, device in enumerate(devices)}
    node_index = {node.id: index for index, node in enumerate(nodes)}
    channels = sorted(snapshot.channels, key=lambda link: (node_index[link.node], device_index[link.device]))
    link_device = np.array([device_index[link.device] for link in channels], np.int64)
    link_node = np.array([node_index[link.node] for link in channels], np.int64)
    device_antennas = np.array([device.antennas for device in devices], np.int64)
    node_antennas = np.array([node.antennas for node in nodes], np.int64)
    max_power = np.array([max_power_watts(device) for device in devices])
    noise = np.array([noise_watts(node) for node in nodes])

    gain = _stack_matrices(
        channels, node_antennas[link_node], device_antennas[link_device], node_antennas.max(initial=1)
    )
    gain *= np.sqrt(max_power[link_device] / noise[link_node])[:, None, None]
    best_snr = np.linalg.svd(gain, compute_uv=False)[:, 0] ** 2
    audible = best_snr >= WEAKEST_SNR

    cloud_capacity = snapshot.cloud.compute_flop_per_s if snapshot.cloud else 0.0
    compute = [node.compute_flop_per_s for node in nodes]
    fronthaul = [node.fronthaul_bit_per_s if cloud_capacity else 0.0 for node in nodes]
    pool_capacity = np.array(compute + fronthaul)
    link_pools = np.stack([link_node, link_node + len(nodes)], axis=1)
    is_route = audible[:, None] & (pool_capacity[link_pools] > 0)

    is_heard = np.bincount(link_device[audible], minlength=len(devices)) > 0
    has_route = np.bincount(link_device[is_route.any(axis=1)], minlength=len(devices)) > 0
    is_wanted = is_route & [only_at != "cloud", only_at != "fog"]
    is_served = np.bincount(link_device[is_wanted.any(axis=1)], minlength=len(devices)) > 0
    served = np.flatnonzero(is_served)
    kept = is_served[link_device] & (best_snr > 0)
    kept_device = np.searchsorted(served, link_device[kept])

    def reason(index: int) -> str:
        return f"no_{only_at}_route" if has_route[index] else "no_capacity" if is_heard[index] else "no_link"

    return Network(
        is_cooperative=scheme == "cooperative",
        radio=Radio(
            gain=gain[kept],
            link_device=kept_device,
            link_node=link_node[kept],
            node_start=np.searchsorted(link_node[kept], np.arange(len(nodes) + 1)),
            node_antennas=node_antennas,
            device_antennas=device_antennas[served],
            bandwidth=snapshot.bandwidth_hz,
        ),
        workload=Workload(
            bits=np.array([devices[index].task_bits for index in served]),
            flop=np.array([devices[index].task_flop for index in served]),
            pool_capacity=pool_capacity,
            cloud_capacity=cloud_capacity,
        ),
        routes=_list_routes(kept_device, link_pools[kept], is_route[kept], len(served)),
        best_snr=best_snr[kept],
        link_length=np.linalg.norm(_places(devices)[link_device[kept]] - _places(nodes)[link_node[kept]], axis=1),
        served=served,
        max_power=max_power[served],
        unserved=[
            Unserved(id=devices[index].id, reason=reason(index)) for index in np.flatnonzero(~is_served).tolist()
        ],
    )


def _places(items: Sequence[Device | Node]) -> Reals:
    return np.array([in_space(item.position_m or [np.nan] * 3) for item in items], float).reshape(-1, 3)


def _stack_matrices(channels: list[Channel], rows: Indices, columns: Indices, height: int) -> Complexes:
    width = columns.max(initial=1)
    in_matrix = (np.arange(height)[:, None] < rows[:, None, None]) & (np.arange(width) < columns[:, None, None])
    stack = np.zeros(in_matrix.shape, np.complex128)
    stack.real[in_matrix] = np.fromiter(chain.from_iterable(row for link in channels for row in link.re), float)
    stack.imag[in_matrix] = np.fromiter(chain.from_iterable(row for link in channels for row in link.im), float)
    return stack


def _list_routes(link_device: Indices, link_pools: Indices, is_route: Flags, device_count: int) -> Routes:
    link, side = np.nonzero(is_route)
    order = np.argsort(link_device[link], kind="stable")
    link, side = link[order], side[order]
    device = link_device[link]
    return Routes(np.searchsorted(device, np.arange(device_count + 1)), device, link, link_pools[link, side])
