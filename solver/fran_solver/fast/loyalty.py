"""What a warm start takes over from the earlier decision, and what leaving it costs."""

import numpy as np

from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.earlier import NO_NODE, Earlier
from fran_solver.model.network import Network

# If all devices changed their nodes, that would have to gain this part of the objective.
_WORTH_OF_STAYING = 0.03
_QUIET_NORM = 0.1
# Of the noise, or of the most that a weak link can give.
_FAINT = 1e-4


def loyalty_of(network: Network) -> Reals:
    """The part of the objective that each route [R] must gain to be taken. The network must have only senders."""
    routes, earlier = network.routes, network.earlier
    if earlier is None:
        return np.zeros(len(routes.link))
    place = network.served[routes.device]
    node = np.where(network.in_cloud & network.is_cooperative, NO_NODE, network.radio.link_node[routes.link])
    return np.asarray(
        (earlier.has_sent[place] & (node != earlier.node[place])) * _WORTH_OF_STAYING / len(network.served)
    )


def unlikeness(network: Network, earlier: Earlier) -> Reals:
    """How far each route [R] is from its device's earlier one."""
    place = network.served[network.routes.device]
    return np.asarray(2.0 * (loyalty_of(network) > 0) + (network.in_cloud != earlier.in_cloud[place]))


def earlier_beams(network: Network, earlier: Earlier, route: Indices, alone: Complexes) -> Complexes:
    """A beam that was for another node, or is no longer heard, gives way to a quiet one of those for `alone` [K, N]."""
    link, columns = network.routes.link[route], network.radio.gain.shape[2]
    beams = np.zeros_like(alone)
    beams[:, :columns] = earlier.beams[network.served, :columns]
    snr = (np.abs(np.einsum("kmn,kn->km", network.radio.gain[link], beams[:, :columns])) ** 2).sum(axis=1)
    is_kept = (snr > _FAINT * np.minimum(network.best_snr[link], 1)) & (loyalty_of(network)[route] == 0)
    return np.where(is_kept[:, None], beams, _QUIET_NORM * alone)
