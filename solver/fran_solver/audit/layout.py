"""A plan as arrays over all the snapshot's devices and nodes."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.model.latency import Places
from fran_solver.model.network import NO_LINK, Compression, Network, Shares
from fran_solver.model.reading import cloud_delay
from fran_solver.schema.plan import Plan, PlannedBeamformer, PlannedCompression, PlannedDevice, has_shares
from fran_solver.schema.snapshot import Node, Snapshot, noise_watts

NO_NODE = -1


class Layout(NamedTuple):
    planned: dict[int, PlannedDevice]  # by place in the snapshot, and in that order
    node: Indices  # [K]: the one that decodes it, if it has a use for one and names one that exists
    places: Places
    has_capacity: Flags  # [K]: whether all that its task passes through has some
    beams: Complexes  # [K, N]
    compression: Compression
    shares: Shares | None


def lay_out(snapshot: Snapshot, whole: Network, plan: Plan) -> Layout:
    radio, by_id = whole.radio, {device.id: device for device in plan.devices}
    planned = {k: by_id[device.id] for k, device in enumerate(snapshot.devices) if device.id in by_id}
    node_index = {node.id: index for index, node in enumerate(snapshot.nodes)}

    devices = len(snapshot.devices)
    node, beams = np.full(devices, NO_NODE), np.zeros((devices, radio.gain.shape[2]), complex)
    in_cloud, on_device = np.zeros((2, devices), bool)
    shares = Shares(*np.zeros((2, devices)))
    for k, device in planned.items():
        in_cloud[k], on_device[k] = device.compute_at == "cloud", device.compute_at == "device"
        if device.node is not None and needs_node(device, whole):
            node[k] = node_index.get(device.node, NO_NODE)
        if device.beamformer:
            beams[k, : radio.device_antennas[k]] = _complex(device.beamformer) / math.sqrt(whole.max_power[k])
        shares.compute[k], shares.fronthaul[k] = device.compute_flop_per_s or 0, device.fronthaul_bit_per_s or 0

    link, serving = np.full(devices, NO_LINK), np.flatnonzero(node[radio.link_device] == radio.link_node)
    link[radio.link_device[serving]] = serving
    matrices = {each.id: each.compression for each in plan.nodes}
    return Layout(
        planned=planned,
        node=node,
        places=Places(link, in_cloud, on_device, in_cloud * whole.weight * cloud_delay(snapshot)),
        has_capacity=_capacity(whole, node, in_cloud, on_device) > 0,
        beams=beams,
        compression=[_normalised(matrices.get(each.id), each) for each in snapshot.nodes],
        shares=shares if has_shares(plan) else None,
    )


def needs_node(device: PlannedDevice, whole: Network) -> bool:
    return device.compute_at == "fog" or (device.compute_at == "cloud" and not whole.is_cooperative)


def _capacity(whole: Network, node: Indices, in_cloud: Flags, on_device: Flags) -> Reals:
    workload, has_node = whole.workload, node != NO_NODE
    capacity = np.where(on_device, whole.local_speed, workload.cloud_capacity * (in_cloud & whole.is_cooperative))
    capacity[has_node] = workload.pool_capacity.reshape(2, -1)[in_cloud[has_node].astype(int), node[has_node]]
    return capacity


def _complex(value: PlannedBeamformer | PlannedCompression) -> Complexes:
    return np.asarray(np.array(value.re, float) + 1j * np.array(value.im, float))


def _normalised(given: PlannedCompression | None, node: Node) -> Complexes:
    if given is None or not given.re:
        return np.zeros((0, node.antennas), complex)
    matrix = _complex(given) * math.sqrt(noise_watts(node))
    # Only AᴴA matters, so no more rows than antennas are needed.
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > node.antennas else matrix
