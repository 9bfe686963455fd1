"""Uplink rates, computed for accuracy rather than speed."""

import math

import numpy as np

from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Radio


def rate_at(radio: Radio, sinr: Reals) -> Reals:
    """W log₂(1 + SINR), in bit/s."""
    return np.log1p(sinr) * (radio.bandwidth / math.log(2))


def mmse_sinr(radio: Radio, beams: Complexes, link: Indices) -> Reals:
    """Each device's SINR [K] on its serving link [K], for beams [K, N], behind a linear MMSE receiver."""
    heard = np.einsum("emn,en->em", radio.gain, beams[radio.link_device])
    sinr = np.empty(len(link))
    serving_node = radio.link_node[link]
    for node in np.unique(serving_node):
        first, last = radio.node_start[node : node + 2]
        devices = np.flatnonzero(serving_node == node)
        sinr[devices] = _sinr_at_node(heard[first:last, : radio.node_antennas[node]], link[devices] - first)
    return sinr


def _sinr_at_node(heard: Complexes, wanted: Indices) -> Reals:
    """The SINR of the wanted rows h_k of `heard` [J, M], against the other rows and unit noise.

    Let [heard; I] = Q R. The rows q of Q are the whitened signals and noises, and q_k·q_j* is how much of source j
    the MMSE receiver for k lets through. The SINR is a ratio of sums of their squares, so nothing cancels, and
    the covariance, whose condition number would be the square of Q R's, is never formed.
    """
    antennas = heard.shape[1]
    # The noise rows go first, where Householder's method puts its absolute errors: a faint signal stays accurate.
    whitened = np.linalg.qr(np.vstack([np.eye(antennas), heard])).Q
    own = (np.arange(len(wanted)), wanted + antennas)
    passed = np.abs(whitened[wanted + antennas] @ whitened.conj().T) ** 2
    signal = passed[own]
    passed[own] = 0
    sinr: Reals = signal / passed.sum(axis=1)
    return sinr
