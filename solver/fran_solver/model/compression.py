"""Compress and forward: what a node's matrix A costs on its link, and what the cloud learns from it.

A node hears y = H s + n and forwards A y + q. The signals s, the noise n and the quantisation noise q are all
CN(0, I). Like `rates`, this is computed for accuracy rather than speed.
"""

import math

import numpy as np

from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.network import Compression, Network, Radio
from fran_solver.model.rates import heard_by_node, sinr_of

# The largest ‖A‖². Quantisation noise this far under the noise does no harm, and finer steps would only overflow.
_FINEST = 1e9
_MAX_NEWTON_STEPS = 100


def link_nats(network: Network) -> Reals:
    """What each link [L] carries for one use of the band: C ln 2 / W."""
    fronthaul: Reals = network.workload.pool_capacity[len(network.radio.node_antennas) :]
    return fronthaul * (math.log(2) / network.radio.bandwidth)


def forwarding_cost(matrix: Complexes, heard: Complexes) -> float:
    """ln det(I + A Cov(y) Aᴴ), in nats, for A [rows, M] and the rows h_j of `heard` [J, M]."""
    return float(np.log1p(_forwarded_powers(matrix, heard)).sum())


def forwarding_costs(radio: Radio, beams: Complexes, compression: Compression) -> Reals:
    """What each node [L] puts on its link, in bit/s."""
    pairs = zip(compression, heard_by_node(radio, beams), strict=True)
    return np.array([forwarding_cost(*pair) * (radio.bandwidth / math.log(2)) for pair in pairs], float)


def fill_links(network: Network, beams: Complexes, shapes: Compression) -> Compression:
    """Each matrix, scaled to fill its node's link. A node with no link or no signal forwards nothing."""
    return [
        _fill(shape, heard, nats) if nats > 0 and shape.any() and heard.any() else shape[:0]
        for shape, heard, nats in zip(shapes, heard_by_node(network.radio, beams), link_nats(network), strict=True)
    ]


def heard_by_cloud(radio: Radio, beams: Complexes, compression: Compression) -> Complexes:
    """What the cloud gets from each device [K, rows of all nodes], whitened so that its noise is CN(0, I)."""
    blocks = [np.zeros((len(beams), 0), complex)]
    for node, (matrix, heard) in enumerate(zip(compression, heard_by_node(radio, beams), strict=True)):
        combiner = whitened(matrix)
        blocks.append(np.zeros((len(beams), len(combiner)), complex))
        blocks[-1][radio.link_device[slice(*radio.node_start[node : node + 2])]] = heard @ combiner.T
    return np.hstack(blocks)


def link_elasticities(radio: Radio, beams: Complexes, compression: Compression, on_air: Reals) -> Reals:
    """How fast a cost falls in the logarithm of each link's load [L], given its slope in that of each air time [K].

    More room raises A, and so shrinks the quantised part of the noise in each of the node's rows at the cloud.
    That lowers the error of each task by what its receiver takes from those rows.
    """
    heard, devices = heard_by_cloud(radio, beams, compression), len(beams)
    root = np.linalg.qr(np.vstack([np.eye(devices), heard.T])).Q
    receivers = root[devices:] @ root[:devices].conj().T  # [rows, K]
    tasks = np.flatnonzero(on_air)
    sinr = sinr_of(heard, tasks)
    per_noise = np.abs(receivers[:, tasks]) ** 2 @ (on_air[tasks] * (1 + sinr) / np.log1p(sinr))

    elasticities, first = np.zeros(len(compression)), 0
    for node, (matrix, signals) in enumerate(zip(compression, heard_by_node(radio, beams), strict=True)):
        if len(matrix):
            quantised, powers = (
                1 / (1 + np.linalg.svd(matrix, compute_uv=False) ** 2),
                _forwarded_powers(matrix, signals),
            )
            gain, first = per_noise[first : first + len(quantised)] @ quantised, first + len(quantised)
            elasticities[node] = gain * np.log1p(powers).sum() / (powers / (1 + powers)).sum()
    return elasticities


def whitened(matrix: Complexes) -> Complexes:
    """(I + A Aᴴ)^(−1/2) A, up to a rotation: what A passes on, measured against the noise A n + q."""
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray((singular / np.hypot(singular, 1))[:, None] * directions)


def _forwarded_powers(matrix: Complexes, heard: Complexes) -> Reals:
    """The eigenvalues of A Cov(y) Aᴴ."""
    return np.asarray(np.linalg.svd(np.hstack([matrix @ heard.T, matrix]), compute_uv=False) ** 2)


def _fill(shape: Complexes, heard: Complexes, nats: float) -> Complexes:
    """The cost is convex in the logarithm of the gain, so Newton's method falls to the root from above."""
    unit = shape / np.linalg.norm(shape, 2)
    powers = _forwarded_powers(unit, heard)
    gain = min(math.expm1(min(nats, 700)) / powers.sum(), _FINEST)
    for _ in range(_MAX_NEWTON_STEPS):
        excess = np.log1p(gain * powers).sum() - nats
        if excess <= 1e-13 * nats:
            break
        gain *= math.exp(-excess / (gain * powers / (1 + gain * powers)).sum())
    return np.asarray(unit * math.sqrt(gain))
