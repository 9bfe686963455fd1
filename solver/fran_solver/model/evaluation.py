"""The one evaluator: every figure in a Decision is computed here, from a plan's choices alone."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.compression import forwarding_cost
from fran_solver.model.network import Network, Plan
from fran_solver.model.rates import heard_by_node
from fran_solver.model.timing import Timing, time_choice
from fran_solver.schema.decision import ComplexMatrix, ComplexVector, DeviceDecision, Latency, NodeDecision
from fran_solver.schema.snapshot import Node, Snapshot, noise_watts


class Outcome(NamedTuple):
    devices: list[DeviceDecision]
    nodes: list[NodeDecision]
    max_latency_s: float


def evaluate_plan(snapshot: Snapshot, network: Network, plan: Plan) -> Outcome:
    """What the plan achieves."""
    timing = time_choice(network, plan.choice)
    devices, nodes = _devices(snapshot, network, plan, timing), _nodes(snapshot, network, plan, timing)
    return Outcome(devices, nodes, timing.worst_s)


def _devices(snapshot: Snapshot, network: Network, plan: Plan, timing: Timing) -> list[DeviceDecision]:
    radio, route, shares, total_s = network.radio, plan.choice.route, timing.shares, timing.total_s
    node, in_cloud = radio.link_node[network.routes.link[route]], network.in_cloud[route]
    beams = plan.choice.beams * np.sqrt(network.max_power)[:, None]
    power = np.minimum((np.abs(beams) ** 2).sum(axis=1), network.max_power)  # only rounding can exceed the limit
    return [
        DeviceDecision(
            id=snapshot.devices[network.served[k]].id,
            compute_at="cloud" if in_cloud[k] else "fog",
            node=None if in_cloud[k] and network.is_cooperative else snapshot.nodes[node[k]].id,
            beamformer=ComplexVector(re=beams[k, :antennas].real.tolist(), im=beams[k, :antennas].imag.tolist()),
            power_w=power[k],
            rate_bit_per_s=timing.rate[k],
            fronthaul_bit_per_s=shares.fronthaul[k],
            compute_flop_per_s=shares.compute[k],
            latency=Latency(
                radio_s=timing.radio_s[k],
                fronthaul_s=timing.fronthaul_s[k],
                delay_s=0,
                compute_s=timing.compute_s[k],
                total_s=total_s[k],
            ),
        )
        for k, antennas in enumerate(radio.device_antennas)
    ]


def _nodes(snapshot: Snapshot, network: Network, plan: Plan, timing: Timing) -> list[NodeDecision]:
    choice, count = plan.choice, len(snapshot.nodes)
    share = np.where(network.in_cloud[choice.route], timing.shares.fronthaul, timing.shares.compute)
    used: Reals = np.bincount(network.routes.pool[choice.route], share, minlength=2 * count).astype(float)
    matrices: list[ComplexMatrix | None] = [None] * count
    if choice.compression is not None:
        for index, heard in enumerate(heard_by_node(network.radio, choice.beams)):
            if len(matrix := choice.compression[index]):
                used[count + index] = forwarding_cost(matrix, heard) * (network.radio.bandwidth / math.log(2))
                matrices[index] = _in_units(matrix, snapshot.nodes[index])
    used = np.minimum(used, network.workload.pool_capacity)  # only rounding can exceed a capacity
    return [
        NodeDecision(
            id=node.id,
            compute_used_flop_per_s=used[index],
            fronthaul_used_bit_per_s=used[count + index],
            compression=matrices[index],
        )
        for index, node in enumerate(snapshot.nodes)
    ]


def _in_units(matrix: Complexes, node: Node) -> ComplexMatrix:
    scaled = matrix / math.sqrt(noise_watts(node))
    return ComplexMatrix(re=scaled.real.tolist(), im=scaled.imag.tolist())
