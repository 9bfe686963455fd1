"""A snapshot as normalised arrays, which every algorithm takes, and the plan that every algorithm returns.

Sizes: K served devices, L nodes, E links, R routes, and at most M antennas on a node and N on a device.
A task has B bits and D flop. A node computes F flop/s and forwards C bit/s.

A *pool* is a capacity that tasks draw on: pool l is node l's processor, and pool L + l its link to the cloud.
A *route* is one way to serve one device: a link and a pool. Whatever is impossible is simply not a route.
"""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.schema.decision import StopReason, Unserved
from fran_solver.schema.snapshot import Channel, Snapshot, max_power_watts, noise_watts

WEAKEST_SNR = 1e-8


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
    radio: Radio
    workload: Workload
    routes: Routes
    best_snr: Reals  # [E]: at full power, with no interference
    served: Indices  # [K]: each device's place in the snapshot
    max_power: Reals  # [K], in W
    unserved: list[Unserved]


@dataclass(frozen=True)
class Plan:
    """An algorithm's choices. The evaluator works out what they achieve."""

    route: Indices  # [K]
    beams: Complexes  # [K, N]
    stop_reason: StopReason
    history: list[float]


def build_network(snapshot: Snapshot) -> Network:
    """Normalise a snapshot, and set aside the devices that have no route."""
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

    gain = _stack_matrices(channels, node_antennas[link_node], device_antennas[link_device])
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
    is_served = np.bincount(link_device[is_route.any(axis=1)], minlength=len(devices)) > 0
    served = np.flatnonzero(is_served)
    kept = is_served[link_device] & (best_snr > 0)
    kept_device = np.searchsorted(served, link_device[kept])

    return Network(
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
        served=served,
        max_power=max_power[served],
        unserved=[
            Unserved(id=devices[index].id, reason="no_capacity" if is_heard[index] else "no_link")
            for index in np.flatnonzero(~is_served)
        ],
    )


def _stack_matrices(channels: list[Channel], rows: Indices, columns: Indices) -> Complexes:
    height, width = rows.max(initial=1), columns.max(initial=1)
    in_matrix = (np.arange(height)[:, None] < rows[:, None, None]) & (np.arange(width) < columns[:, None, None])
    stack = np.zeros(in_matrix.shape, np.complex128)
    stack.real[in_matrix] = np.fromiter(chain.from_iterable(row for link in channels for row in link.re), float)
    stack.imag[in_matrix] = np.fromiter(chain.from_iterable(row for link in channels for row in link.im), float)
    return stack


def _list_routes(link_device: Indices, link_pools: Indices, is_route: np.ndarray, device_count: int) -> Routes:
    link, side = np.nonzero(is_route)
    order = np.argsort(link_device[link], kind="stable")
    link, side = link[order], side[order]
    device = link_device[link]
    return Routes(np.searchsorted(device, np.arange(device_count + 1)), device, link, link_pools[link, side])
