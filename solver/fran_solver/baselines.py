"""The paper's baselines: a simple rule picks each device's node, and nothing is optimised."""

import math
from itertools import pairwise

import numpy as np

from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.compression import fill_links
from fran_solver.model.network import Choice, Network, Shares, Solution


def nearest(network: Network, in_cloud: bool) -> Solution:
    """Each device takes its nearest usable node or, if a position is missing, its strongest usable link."""
    route = []
    for usable in _usable_routes(network, in_cloud):
        links = network.routes.link[usable]
        distance = network.link_length[links]
        route.append(usable[np.argmax(network.best_snr[links]) if math.isnan(distance.sum()) else np.argmin(distance)])
    return _plan(network, np.array(route, np.int64), in_cloud)


def at_random(network: Network, in_cloud: bool, seed: int) -> Solution:
    """Each device takes any usable node, all with the same chance."""
    random = np.random.default_rng(seed)
    route = [random.choice(usable) for usable in _usable_routes(network, in_cloud)]
    return _plan(network, np.array(route, np.int64), in_cloud)


def _usable_routes(network: Network, in_cloud: bool) -> list[Indices]:
    is_usable = network.in_cloud if in_cloud else network.in_fog
    return [first + np.flatnonzero(is_usable[first:last]) for first, last in pairwise(network.routes.device_start)]


def _plan(network: Network, route: Indices, in_cloud: bool) -> Solution:
    workload, pool = network.workload, network.routes.pool[route]
    beams, compression = _matched_beams(network, route), None
    of_pool: Reals = workload.pool_capacity[pool] / np.bincount(pool)[pool]
    of_cloud, nothing = np.full(len(route), workload.cloud_capacity / len(route)), np.zeros(len(route))
    if not in_cloud:
        shares = Shares(compute=of_pool, fronthaul=nothing)
    elif network.is_cooperative:
        shares = Shares(compute=of_cloud, fronthaul=nothing)
        compression = fill_links(network, beams, [np.eye(size, dtype=complex) for size in network.radio.node_antennas])
    else:
        shares = Shares(compute=of_cloud, fronthaul=of_pool)
    return Solution(Choice(route, beams, compression, shares), "converged")


def _matched_beams(network: Network, route: Indices) -> Complexes:
    """At full power, along each chosen link's strongest direction."""
    gain = network.radio.gain[network.routes.link[route]]
    return np.asarray(np.linalg.svd(gain, full_matrices=False).Vh[:, 0].conj())
