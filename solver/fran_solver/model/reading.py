"""From a snapshot to a network."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from operator import iadd

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.model.network import (
    NO_LINK,
    NO_POOL,
    WEAKEST_SNR,
    Network,
    Radio,
    Routes,
    Workload,
    best_snr_of,
    routes_of,
)
from fran_solver.schema.decision import Scheme
from fran_solver.schema.fields import in_space
from fran_solver.schema.snapshot import Channel, Device, Node, Snapshot, max_power_watts, may_compute_at, noise_watts


def read_network(snapshot: Snapshot, scheme: Scheme) -> Network:
    """With all the snapshot's devices and links, even those that have no route or no gain."""
    devices, nodes = snapshot.devices, snapshot.nodes
    max_power = np.array([max_power_watts(device) for device in devices])
    radio = _read_radio(snapshot, max_power)
    best_snr = best_snr_of(radio.gain)

    weight = np.array([device.weight for device in devices], float)
    cloud_capacity = snapshot.cloud.compute_flop_per_s if snapshot.cloud else 0.0
    compute = [node.compute_flop_per_s for node in nodes]
    fronthaul = [node.fronthaul_bit_per_s if cloud_capacity else 0.0 for node in nodes]
    workload = Workload(
        bits=weight * [device.task_bits for device in devices],
        flop=weight * [device.task_flop for device in devices],
        pool_capacity=np.array(compute + fronthaul),
        cloud_capacity=cloud_capacity,
    )
    is_route = usable_pools(radio, workload, best_snr) & _allowed_pools(snapshot, radio, scheme)
    return Network(
        is_cooperative=scheme == "cooperative",
        radio=radio,
        workload=workload,
        routes=_list_routes(snapshot, radio, is_route, weight),
        best_snr=best_snr,
        link_length=np.linalg.norm(_places(devices)[radio.link_device] - _places(nodes)[radio.link_node], axis=1),
        served=np.arange(len(devices)),
        max_power=max_power,
        weight=weight,
        local_speed=np.array([device.local_flop_per_s for device in devices], float),
    )


def usable_pools(radio: Radio, workload: Workload, best_snr: Reals) -> Flags:
    """[E, 2]: whether each link could bring a task to its node's processor, and to the cloud."""
    return (best_snr >= WEAKEST_SNR)[:, None] & (workload.pool_capacity.reshape(2, -1).T[radio.link_node] > 0)


def cloud_delay(snapshot: Snapshot) -> float:
    return snapshot.cloud.delay_s if snapshot.cloud else 0.0


def _read_radio(snapshot: Snapshot, max_power: Reals) -> Radio:
    devices, nodes = snapshot.devices, snapshot.nodes
    device_index = {device.id: index for index, device in enumerate(devices)}
    node_index = {node.id: index for index, node in enumerate(nodes)}
    channels = sorted(snapshot.channels, key=lambda link: (node_index[link.node], device_index[link.device]))
    link_device = np.array([device_index[link.device] for link in channels], np.int64)
    link_node = np.array([node_index[link.node] for link in channels], np.int64)
    device_antennas = np.array([device.antennas for device in devices], np.int64)
    node_antennas = np.array([node.antennas for node in nodes], np.int64)
    noise = np.array([noise_watts(node) for node in nodes])

    largest = node_antennas.max(initial=1), device_antennas.max(initial=1)
    gain = _stack_matrices(channels, node_antennas[link_node], device_antennas[link_device], largest)
    gain *= np.sqrt(max_power[link_device] / noise[link_node])[:, None, None]
    node_start = np.searchsorted(link_node, np.arange(len(nodes) + 1))
    return Radio(gain, link_device, link_node, node_start, node_antennas, device_antennas, snapshot.bandwidth_hz)


def _stack_matrices(channels: list[Channel], rows: Indices, columns: Indices, largest: tuple[int, int]) -> Complexes:
    height, width = largest
    in_matrix = (np.arange(height)[:, None] < rows[:, None, None]) & (np.arange(width) < columns[:, None, None])
    stack = np.zeros(in_matrix.shape, np.complex128)
    stack.real[in_matrix] = _joined([link.re for link in channels])
    stack.imag[in_matrix] = _joined([link.im for link in channels])
    return stack


def _joined(matrices: list[list[list[float]]]) -> Reals:
    """Twice as quick as `np.fromiter`."""
    return np.array(reduce(iadd, chain.from_iterable(matrices), []), float)


def _allowed_pools(snapshot: Snapshot, radio: Radio, scheme: Scheme) -> Flags:
    """[E, 2], like `usable_pools`, by the devices' restrictions."""
    devices = snapshot.devices
    places = np.array([(may_compute_at(device, "fog"), may_compute_at(device, "cloud")) for device in devices], bool)
    is_allowed = places.reshape(-1, 2)[radio.link_device]
    if limited := {
        k: set(device.allowed_nodes) for k, device in enumerate(devices) if device.allowed_nodes is not None
    }:
        links = zip(radio.link_device.tolist(), radio.link_node.tolist(), strict=True)
        is_barred = np.array([k in limited and snapshot.nodes[node].id not in limited[k] for k, node in links], bool)
        is_allowed[is_barred] &= [False, scheme == "cooperative"]  # No node serves a cooperative cloud task.
    return is_allowed


def _list_routes(snapshot: Snapshot, radio: Radio, is_route: Flags, weight: Reals) -> Routes:
    link, to_cloud = np.nonzero(is_route)
    device, pool = radio.link_device[link], radio.link_node[link] + to_cloud * len(snapshot.nodes)
    delay = to_cloud * weight[device] * cloud_delay(snapshot)
    able = [k for k, own in enumerate(snapshot.devices) if own.local_flop_per_s and may_compute_at(own, "device")]
    device, delay = np.append(device, np.array(able, np.int64)), np.append(delay, np.zeros(len(able)))
    link, pool = np.append(link, np.full(len(able), NO_LINK)), np.append(pool, np.full(len(able), NO_POOL))
    order = np.argsort(device, kind="stable")
    return routes_of(len(weight), device[order], link[order], pool[order], delay[order])


def _places(items: Sequence[Device | Node]) -> Reals:
    return np.array([in_space(item.position_m or [np.nan] * 3) for item in items], float).reshape(-1, 3)
