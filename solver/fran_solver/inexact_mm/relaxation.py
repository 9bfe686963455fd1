"""The continuous problems (7) and (19), in which a device spreads the weights θ over its routes.

A route's time τ is an air time, B/R, plus the time on each *share* that it uses: f^F, or C and f^C (7c, 19c).
A *stream* is one device's signal at one receiver, which is a node or, in the cooperative scheme, the cloud.
The cloud counts as receiver L.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.model.compression import fill_links, heard_by_cloud
from fran_solver.model.network import Choice, Compression, Network
from fran_solver.model.rates import rate_at, sinr_of

# No share or Q falls under this part of its value in one step. Only a solver's tolerance would take it there.
LEAST_RATIO = 1e-6


class Point(NamedTuple):
    """A feasible point, the paper's X. Its rates R and times τ are those at which (7b) and (7c) are tight."""

    theta: Reals  # [routes]
    beams: Complexes  # [K, N]
    shares: Reals  # [shares]
    compression: Compression | None  # A, with Q = (AᴴA)⁻¹; None unless a stream ends at the cloud
    sinr: Reals  # [streams]
    air_time: Reals  # [streams]
    tau: Reals  # [routes]
    objective: float  # max θᵀτ (7a)


@dataclass(frozen=True)
class Relaxation:
    """The problem on some of a network's routes. The matrices hold 1 where the row has the column, and else 0."""

    network: Network
    route: Indices  # [routes]: of the network's
    gain: list[Complexes]  # for each node, G [K, its antennas, N], which is 0 where there is no link
    stream_receiver: Indices  # [streams]
    stream_device: Indices  # [streams]
    owner: Indices  # [shares]: its device
    is_link: Flags  # [shares]: whether it is of a link, or of a processor
    demand: Reals  # [shares]: B or D
    capacity: Reals  # [resources]: F_l (5b), F_C (5d) or C_l (5f)
    device_routes: Reals  # [K, routes]
    route_streams: Reals  # [routes, streams]
    route_shares: Reals  # [routes, shares]
    resource_shares: Reals  # [resources, shares]

    @property
    def delay(self) -> Reals:
        """[routes]. The paper's is 0."""
        return self.network.routes.delay[self.route]

    @property
    def cloud_streams(self) -> Indices:
        return np.flatnonzero(self.stream_receiver == len(self.gain))


def relax(network: Network, route: Indices) -> Relaxation:
    """The problem in which each device may take its routes among these."""
    radio, workload, nodes = network.radio, network.workload, len(network.radio.node_antennas)
    device, pool, in_cloud = network.routes.device[route], network.routes.pool[route], network.in_cloud[route]
    receiver = np.where(in_cloud & network.is_cooperative, nodes, pool % nodes)
    streams, route_stream = np.unique(np.stack([receiver, device]), axis=1, return_inverse=True)

    # Resources are the pools, and then the cloud's processor. A share is one device's part of one of them.
    on_pool, on_cloud = np.flatnonzero(receiver < nodes), np.flatnonzero(in_cloud)
    user = np.concatenate([on_pool, on_cloud])
    used = np.concatenate([pool[on_pool], np.full(len(on_cloud), 2 * nodes)])
    (resource, owner), share = np.unique(np.stack([used, device[user]]), axis=1, return_inverse=True)
    route_shares = np.zeros((len(route), len(owner)))
    route_shares[user, share] = 1
    is_link = (nodes <= resource) & (resource < 2 * nodes)
    resources = np.unique(resource)

    gain = np.zeros((nodes, len(network.served), *radio.gain.shape[1:]), complex)
    gain[radio.link_node, radio.link_device] = radio.gain
    return Relaxation(
        network=network,
        route=route,
        gain=[gain[node, :, :antennas] for node, antennas in enumerate(radio.node_antennas)],
        stream_receiver=streams[0],
        stream_device=streams[1],
        owner=owner,
        is_link=is_link,
        demand=np.where(is_link, workload.bits[owner], workload.flop[owner]),
        capacity=np.append(workload.pool_capacity, workload.cloud_capacity)[resources],
        device_routes=np.equal.outer(np.arange(len(network.served)), device) * 1.0,
        route_streams=np.equal.outer(route_stream, np.arange(streams.shape[1])) * 1.0,
        route_shares=route_shares,
        resource_shares=np.equal.outer(resources, resource) * 1.0,
    )


def point_at(
    problem: Relaxation, theta: Reals, beams: Complexes, shares: Reals, compression: Compression | None
) -> Point:
    """The point with these proportions that meets the true constraints, whatever a solver's tolerance let through."""
    network = problem.network
    theta = np.maximum(theta, 0)  # (6b)
    theta /= problem.device_routes @ theta @ problem.device_routes  # (6c)
    beams = beams / np.maximum(np.linalg.norm(beams, axis=1, keepdims=True), 1)  # (5g)
    shares = shares * (problem.capacity / (problem.resource_shares @ shares) @ problem.resource_shares)
    compression = (
        fill_links(network, beams, compression) if compression and len(problem.cloud_streams) else None
    )  # (19d)

    sinr = np.empty(len(problem.stream_device))
    for receiver in np.unique(problem.stream_receiver):
        here = problem.stream_receiver == receiver
        sinr[here] = sinr_of(heard_at(problem, receiver, beams, compression), problem.stream_device[here])
    air_time = network.workload.bits[problem.stream_device] / rate_at(network.radio, sinr)  # (1), (2), (16)
    tau = problem.route_streams @ air_time + problem.route_shares @ (problem.demand / shares)  # (3), (4)
    tau += problem.delay
    objective = float((problem.device_routes @ (theta * tau)).max())
    return Point(theta, beams, shares, compression, sinr, air_time, tau, objective)


def heard_at(problem: Relaxation, receiver: int, beams: Complexes, compression: Compression | None) -> Complexes:
    """Each device's signal [K, dimensions] at a receiver, against unit noise."""
    if receiver < len(problem.gain):
        return np.asarray(np.einsum("kmn,kn->km", problem.gain[receiver], beams))
    assert compression is not None
    return heard_by_cloud(problem.network.radio, beams, compression)


def rounded(problem: Relaxation, point: Point) -> Choice:
    """Each device on its heaviest route. The shares are given out anew, so that those of other routes aren't lost."""
    route = problem.route[np.argmax(problem.device_routes * point.theta, axis=1)]
    return Choice(route, point.beams, point.compression if problem.network.in_cloud[route].any() else None)
