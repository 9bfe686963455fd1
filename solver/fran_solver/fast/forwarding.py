"""What each node forwards in the cooperative scheme, as the weights X of `relay`.

At a high SNR, bits that two nodes spend on one signal are nearly wasted. So a cloud task starts out with a *home*, the
node of its route, which spends its link on its own tasks. The descent is then free to mix them in any way.
A node has a row for each cloud task that it hears, up to its antennas. In a point, its weights follow the beams.
"""

from itertools import pairwise

import numpy as np

from fran_solver.compiling import kernel
from fran_solver.fast.relay import Relay
from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.model.compression import fill_links, link_nats
from fran_solver.model.network import Compression, Network, Radio
from fran_solver.model.rates import heard_by_node, mmse_responses

# A guest's first weight, where the quantisation noise is 1. A row of zeros would have no slope, and stay unused.
_GUEST_WEIGHT = 0.5
_LEAST_WEIGHT = 1e-3


def count_rows(network: Network, route: Indices) -> Indices:
    radio = network.radio
    heard = np.bincount(radio.link_node[network.in_cloud[route][radio.link_device]], minlength=len(radio.node_antennas))
    return np.minimum(heard, radio.node_antennas) * (link_nats(network) > 0)


def first_weights(network: Network, route: Indices) -> Reals:
    radio, weights = network.radio, [np.zeros(0, complex)]
    is_cloud = network.in_cloud[route][radio.link_device]
    is_home = is_cloud & (network.routes.link[route][radio.link_device] == np.arange(len(is_cloud)))
    spans = pairwise(radio.node_start)
    for (first, last), rows, nats in zip(spans, count_rows(network, route), link_nats(network), strict=True):
        if rows:
            weights.append(_node_weights(is_cloud[first:last], is_home[first:last], rows, nats).ravel())
    return np.concatenate(weights).view(float)


def compression_of(network: Network, route: Indices, beams: Complexes, weights: Reals) -> Compression:
    """The matrices A, computed anew from the exact channels."""
    shapes, at = [], 0
    for heard, rows in zip(heard_by_node(network.radio, beams), count_rows(network, route), strict=True):
        links = len(heard)
        own, at = weights.view(complex)[at : at + links * rows].reshape(links, rows), at + links * rows
        shapes.append((own.T @ _estimators(heard)).conj())
    return fill_links(network, beams, shapes)


def weights_of(network: Network, beams: Complexes, compression: Compression) -> Reals:
    """The inverse of `compression_of`, up to each node's scale."""
    weights = [np.zeros(0, complex)]
    for heard, matrix in zip(heard_by_node(network.radio, beams), compression, strict=True):
        if len(matrix):
            own = np.linalg.lstsq(_estimators(heard).T, matrix.conj().T)[0]
            weights.append(own.ravel() / np.abs(own).max())
    return np.concatenate(weights).view(float)


@kernel
def read_weights(radio: Radio, weights: Reals, relay: Relay) -> None:
    at = 0
    for link, node in enumerate(radio.link_node):
        for row in range(relay.rows[node]):
            relay.weights[link, row] = complex(weights[at], weights[at + 1])
            at += 2


@kernel
def write_weight_slopes(radio: Radio, relay: Relay, gradient: Reals) -> None:
    at = 0
    for link, node in enumerate(radio.link_node):
        for row in range(relay.rows[node]):
            gradient[at], gradient[at + 1] = relay.weight_slope[link, row].real, relay.weight_slope[link, row].imag
            at += 2


def _estimators(heard: Complexes) -> Complexes:
    return mmse_responses(heard, np.arange(len(heard)))[:, : heard.shape[1]]


def _node_weights(is_cloud: Flags, is_home: Flags, rows: int, nats: float) -> Complexes:
    """[links, rows]: a row for each task, those at home first. With too few rows, tasks share them."""
    homes, guests = np.flatnonzero(is_home), np.flatnonzero(is_cloud & ~is_home)
    weights = np.zeros((len(is_cloud), rows), complex)
    weights[homes, np.arange(len(homes)) % rows] = 1
    guest = max(_GUEST_WEIGHT * np.exp(-nats / (2 * len(homes))), _LEAST_WEIGHT) if len(homes) else 1
    weights[guests, (len(homes) + np.arange(len(guests))) % rows] = guest
    return weights
