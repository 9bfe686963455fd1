"""The continuous problems (7) and (19), in which a device spreads the weights θ over its routes.

A route's time τ is an air time, B/R, plus the time on each *share* that it uses: f^F, or C and f^C (7c, 19c),
times its device's weight.
A *stream* is one device's signal at one receiver, which is a node or, in the cooperative scheme, the cloud.
The cloud counts as receiver L.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fran_solver.algorithms.inexact_mm.network import Complexes, Compression, Flags, Indices, Network, Reals, lmmse_sinr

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


class Choice(NamedTuple):
    """A point with one route for each device."""

    route: Indices  # [K]: of the network's
    beams: Complexes
    compression: Compression | None


@dataclass(frozen=True)
class Relaxation:
    """The problem on some of a network's routes. The matrices hold 1 where the row has the column, and else 0."""

    network: Network
    route: Indices  # [routes]: of the network's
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
        return np.asarray(self.network.route_delay[self.route])

    @property
    def weight(self) -> Reals:
        """[routes]. The paper's is 1."""
        return np.asarray(self.network.weight[self.network.route_device[self.route]])

    @property
    def cloud_streams(self) -> Indices:
        return np.flatnonzero(self.stream_receiver == len(self.network.gain))


def relax(network: Network, route: Indices) -> Relaxation:
    """The problem in which each device may take its routes among these."""
    nodes, device, in_cloud = len(network.gain), network.route_device[route], network.in_cloud[route]
    receiver = np.where(network.is_joint[route], nodes, network.route_node[route])
    streams, route_stream = np.unique(np.stack([receiver, device]), axis=1, return_inverse=True)

    # A share is one device's part of one resource.
    at_node, on_cloud = np.flatnonzero(receiver < nodes), np.flatnonzero(in_cloud)
    user = np.concatenate([at_node, on_cloud])
    used = np.concatenate([(receiver + nodes * in_cloud)[at_node], np.full(len(on_cloud), 2 * nodes)])
    (resource, owner), share = np.unique(np.stack([used, device[user]]), axis=1, return_inverse=True)
    route_shares = np.zeros((len(route), len(owner)))
    route_shares[user, share] = 1
    is_link = (nodes <= resource) & (resource < 2 * nodes)
    resources = np.unique(resource)

    return Relaxation(
        network=network,
        route=route,
        stream_receiver=streams[0],
        stream_device=streams[1],
        owner=owner,
        is_link=is_link,
        demand=np.where(is_link, network.bits[owner], network.flop[owner]),
        capacity=network.capacity[resources],
        device_routes=np.equal.outer(np.arange(len(network.bits)), device) * 1.0,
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
    # (19d)
    compression = network.fill_fronthaul(beams, compression) if compression and len(problem.cloud_streams) else None

    sinr = np.empty(len(problem.stream_device))
    for receiver in np.unique(problem.stream_receiver):
        here = problem.stream_receiver == receiver
        sinr[here] = lmmse_sinr(network.heard_at(receiver, beams, compression), problem.stream_device[here])
    air_time = network.bits[problem.stream_device] / network.rates(sinr)  # (1), (2), (16)
    tau = problem.route_streams @ air_time + problem.route_shares @ (problem.demand / shares)  # (3), (4)
    tau = problem.weight * (tau + problem.delay)
    objective = float((problem.device_routes @ (theta * tau)).max())
    return Point(theta, beams, shares, compression, sinr, air_time, tau, objective)


def rounded(problem: Relaxation, point: Point) -> Choice:
    """Each device on its heaviest route. The shares are given out anew, so that those of other routes aren't lost."""
    route = problem.route[np.argmax(problem.device_routes * point.theta, axis=1)]
    return Choice(route, point.beams, point.compression if problem.network.in_cloud[route].any() else None)
