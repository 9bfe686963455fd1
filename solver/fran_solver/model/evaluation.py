"""The one evaluator: every figure in a Decision is computed here, from a plan's routes and beams alone."""

from typing import NamedTuple

import numpy as np

from fran_solver.model.network import Network, Plan
from fran_solver.model.rates import mmse_sinr, rate_at
from fran_solver.model.shares import best_shares
from fran_solver.schema.decision import ComplexVector, DeviceDecision, Latency, NodeDecision
from fran_solver.schema.snapshot import Snapshot


class Outcome(NamedTuple):
    devices: list[DeviceDecision]
    nodes: list[NodeDecision]
    max_latency_s: float


def evaluate_plan(snapshot: Snapshot, network: Network, plan: Plan) -> Outcome:
    """What the plan achieves with the best shares."""
    radio, workload, node_count = network.radio, network.workload, len(snapshot.nodes)
    link, pool = network.routes.link[plan.route], network.routes.pool[plan.route]
    node, in_cloud = radio.link_node[link], pool >= node_count

    rate = rate_at(radio, mmse_sinr(radio, plan.beams, link))
    radio_s = workload.bits / rate
    shares = best_shares(workload, pool, radio_s)
    fronthaul_s = np.divide(workload.bits, shares.fronthaul, out=np.zeros(len(pool)), where=in_cloud)
    compute_s = workload.flop / shares.compute
    total_s = radio_s + fronthaul_s + compute_s
    beams = plan.beams * np.sqrt(network.max_power)[:, None]
    power = np.minimum((np.abs(beams) ** 2).sum(axis=1), network.max_power)  # only rounding can exceed the limit

    devices = [
        DeviceDecision(
            id=snapshot.devices[network.served[k]].id,
            compute_at="cloud" if in_cloud[k] else "fog",
            node=snapshot.nodes[node[k]].id,
            beamformer=ComplexVector(re=beams[k, :antennas].real.tolist(), im=beams[k, :antennas].imag.tolist()),
            power_w=power[k],
            rate_bit_per_s=rate[k],
            fronthaul_bit_per_s=shares.fronthaul[k],
            compute_flop_per_s=shares.compute[k],
            latency=Latency(
                radio_s=radio_s[k], fronthaul_s=fronthaul_s[k], delay_s=0, compute_s=compute_s[k], total_s=total_s[k]
            ),
        )
        for k, antennas in enumerate(radio.device_antennas)
    ]
    used = np.bincount(pool, np.where(in_cloud, shares.fronthaul, shares.compute), minlength=2 * node_count)
    used = np.minimum(used, workload.pool_capacity)  # likewise
    nodes = [
        NodeDecision(
            id=item.id,
            compute_used_flop_per_s=used[index],
            fronthaul_used_bit_per_s=used[node_count + index],
            compression=None,
        )
        for index, item in enumerate(snapshot.nodes)
    ]
    return Outcome(devices, nodes, float(total_s.max(initial=0)))
