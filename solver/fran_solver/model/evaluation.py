"""The one evaluator: every figure in a Decision is computed here, from an algorithm's choices."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.bottleneck import find_bottleneck
from fran_solver.model.compression import forwarding_costs
from fran_solver.model.figures import device_figures, powers
from fran_solver.model.latency import Timing, places_of
from fran_solver.model.network import NO_LINK, Choice, Network, Solution
from fran_solver.model.timing import time_choice
from fran_solver.schema.decision import Bottleneck, ComplexMatrix, DeviceDecision, NodeDecision
from fran_solver.schema.snapshot import Node, Snapshot, noise_watts


class Outcome(NamedTuple):
    devices: list[DeviceDecision]
    nodes: list[NodeDecision]
    max_latency_s: float
    objective_s: float
    bottleneck: Bottleneck | None


def outcome_of(snapshot: Snapshot, network: Network, solution: Solution) -> Outcome:
    choice, pressure = solution.choice, solution.pressure
    timing = time_choice(network, choice)
    devices = _devices(snapshot, network, choice, timing)
    total_s = np.array([device.latency.total_s for device in devices])
    return Outcome(
        devices=devices,
        nodes=_nodes(snapshot, network, choice, timing),
        max_latency_s=total_s.max(initial=0),
        objective_s=(network.weight * total_s).max(initial=0),
        bottleneck=None if pressure is None else find_bottleneck(snapshot, network, choice, timing, pressure),
    )


def _devices(snapshot: Snapshot, network: Network, choice: Choice, timing: Timing) -> list[DeviceDecision]:
    places = places_of(network, choice.route)
    power = np.minimum(powers(network, choice.beams), network.max_power)  # only rounding can exceed the limit
    return [
        DeviceDecision(
            id=snapshot.devices[network.served[k]].id,
            compute_at="device" if places.on_device[k] else "cloud" if places.in_cloud[k] else "fog",
            node=None if places.link[k] == NO_LINK else snapshot.nodes[network.radio.link_node[places.link[k]]].id,
            **figures,
        )
        for k, figures in enumerate(device_figures(network, choice.beams, power, timing))
    ]


def _nodes(snapshot: Snapshot, network: Network, choice: Choice, timing: Timing) -> list[NodeDecision]:
    count, is_sent = len(snapshot.nodes), ~network.on_device[choice.route]
    share = np.where(network.in_cloud[choice.route], timing.shares.fronthaul, timing.shares.compute)
    used: Reals = np.bincount(network.routes.pool[choice.route[is_sent]], share[is_sent], 2 * count).astype(float)
    if choice.compression is not None:
        used[count:] = forwarding_costs(network.radio, choice.beams, choice.compression)
    used = np.minimum(used, network.workload.pool_capacity)  # only rounding can exceed a capacity
    return [
        NodeDecision(
            id=node.id,
            compute_used_flop_per_s=used[index],
            fronthaul_used_bit_per_s=used[count + index],
            compression=_in_units(choice.compression[index], node) if choice.compression else None,
        )
        for index, node in enumerate(snapshot.nodes)
    ]


def _in_units(matrix: Complexes, node: Node) -> ComplexMatrix | None:
    scaled = matrix / math.sqrt(noise_watts(node))
    return ComplexMatrix(re=scaled.real.tolist(), im=scaled.imag.tolist()) if len(matrix) else None
