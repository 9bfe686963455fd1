"""What a warm start takes over from the earlier decision, and what leaving it costs."""

import numpy as np

from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.earlier import NO_NODE, Earlier
from fran_solver.model.network import Network

# If all devices changed their nodes, that would have to gain this part of the objective.
_WORTH_OF_STAYING = 0.03
_QUIET_NORM = 0.1


def loyalty_of(network: Network) -> Reals:
    """The part of the objective that each route [R] must gain to be taken. No route may stay on its device."""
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
    """A device that had none for its route takes the beam that would suit it alone [K, N], but quietly."""
    beams, known = np.zeros_like(alone), earlier.beams[network.served]
    beams[:, : known.shape[1]] = known
    is_new = (np.linalg.norm(known, axis=1) < 1e-30) | (loyalty_of(network)[route] > 0)
    return np.where(is_new[:, None], _QUIET_NORM * alone, beams)
