"""A network in which no beam can drown a straggler.

A straggler may bear a hundredth of the noise from devices that are heard 70 dB over it. Beams that do so lie in a
valley too narrow for the descent to find. So each device's beam is written as v = T z, with T = (I + Σ g gᴴ/ε)^(−1/2),
where gᴴv is what it leaks into a straggler's receiver. Any ‖z‖ ≤ 1 then leaks at most ε, and T goes into the gains.
"""

from typing import NamedTuple

import numpy as np

from fran_solver.bounds.relaxations import time_alone
from fran_solver.fast.stragglers import Deadlines
from fran_solver.model.arrays import Complexes, Indices
from fran_solver.model.network import Network, with_gains
from fran_solver.model.rates import rate_at

# Of the interference that a straggler can bear, the other stragglers share this part, and the rest as much again.
_PART = 0.4


class Shielded(NamedTuple):
    network: Network
    transform: Complexes  # [K, N, N]: T

    def true_beams(self, beams: Complexes) -> Complexes:
        return np.asarray(np.einsum("knm,km->kn", self.transform, beams))


def shield(network: Network, deadlines: Deadlines) -> Shielded:
    """Each straggler is protected on its quickest link, from all devices that need less time than it does."""
    radio, need, is_one, spare_s = network.radio, deadlines.need, deadlines.stragglers.is_one, deadlines.spare_s
    leaks = np.zeros((len(need), radio.gain.shape[2], radio.gain.shape[2]), complex)
    for link in _links_of_stragglers(network, deadlines):
        k, node = radio.link_device[link], radio.link_node[link]
        receivers, strengths, _ = np.linalg.svd(radio.gain[link] @ _inverse_root(leaks[k]), full_matrices=False)
        heard = np.arange(*radio.node_start[node : node + 2])
        heard = heard[need[radio.link_device[heard]] < need[k]]
        others, leak = radio.link_device[heard], receivers[:, 0].conj() @ radio.gain[heard]
        sharers = np.where(is_one[others], is_one[others].sum(), (~is_one[others]).sum())
        allowed = _PART * _bearable(network, k, strengths[0] ** 2, spare_s[k]) / sharers
        leaks[others] += leak.conj()[:, :, None] * leak[:, None, :] / allowed[:, None, None]
    transform = _inverse_root(leaks)
    return Shielded(with_gains(network, radio.gain @ transform[radio.link_device]), transform)


def _links_of_stragglers(network: Network, deadlines: Deadlines) -> Indices:
    """Slowest first, as a straggler's own beam gives way to those before it. One that can't send has none."""
    routes = network.routes
    snr = np.append(network.best_snr, 0)[routes.link]  # A cooperative cloud task takes as long by any of its links.
    quickest = np.lexsort((-snr, time_alone(network), network.on_device, routes.device))[routes.device_start[:-1]]
    order = np.argsort(-deadlines.need, kind="stable")
    return routes.link[quickest[order][(deadlines.stragglers.is_one & ~network.on_device[quickest])[order]]]


def _bearable(network: Network, k: int, snr: float, spare_s: float) -> float:
    """The interference, over the noise, that makes the device's air time so much longer."""
    stretch = 1 + spare_s * rate_at(network.radio, np.array(snr)) / network.workload.bits[k]
    return float(max(snr / np.expm1(np.log1p(snr) / stretch) - 1, 1e-9))


def _inverse_root(leaks: Complexes) -> Complexes:
    """(I + leaks)^(−1/2), of one matrix or of a stack."""
    values, vectors = np.linalg.eigh(leaks)
    return np.asarray(vectors / np.sqrt(1 + np.maximum(values, 0))[..., None, :] @ vectors.conj().swapaxes(-1, -2))
