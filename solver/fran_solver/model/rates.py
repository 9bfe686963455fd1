"""Uplink rates, computed for accuracy rather than speed."""

import math
from itertools import pairwise

import numpy as np

from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import NO_LINK, Radio


def rate_at(radio: Radio, sinr: Reals) -> Reals:
    """W log₂(1 + SINR), in bit/s."""
    return np.log1p(sinr) * (radio.bandwidth / math.log(2))


def heard_by_node(radio: Radio, beams: Complexes) -> list[Complexes]:
    """For each node, the rows h = G v [its links, its antennas], for beams [K, N]."""
    heard = np.einsum("emn,en->em", radio.gain, beams[radio.link_device])
    spans = pairwise(radio.node_start)
    return [heard[first:last, :antennas] for (first, last), antennas in zip(spans, radio.node_antennas, strict=True)]


def mmse_sinr(radio: Radio, beams: Complexes, link: Indices) -> Reals:
    """Each device's SINR [K] on its serving link [K] behind a linear MMSE receiver, or 0 if it has NO_LINK."""
    heard, sinr = heard_by_node(radio, beams), np.zeros(len(link))
    linked = np.flatnonzero(link != NO_LINK)
    serving_node = radio.link_node[link[linked]]
    for node in set(serving_node.tolist()):
        devices = linked[serving_node == node]
        sinr[devices] = sinr_of(heard[node], link[devices] - radio.node_start[node])
    return sinr


def sinr_of(heard: Complexes, wanted: Indices) -> Reals:
    """The SINR of the wanted rows h_k of `heard` [J, M], against the other rows and unit noise.

    It is a ratio of sums of squares, so nothing cancels.
    """
    if heard.shape[1] > len(heard):  # Only the signals' own span matters.
        heard = np.transpose(np.linalg.qr(heard.T, mode="r"))
    passed = np.abs(mmse_responses(heard, wanted)) ** 2
    own = (np.arange(len(wanted)), wanted + heard.shape[1])
    signal = passed[own]
    passed[own] = 0
    sinr: Reals = signal / np.maximum(passed.sum(axis=1), np.finfo(float).tiny)
    return sinr


def mmse_responses(heard: Complexes, wanted: Indices) -> Complexes:
    """For each wanted row h_k of `heard` [J, M], its receiver u = Cov(y)⁻¹ h_k, then each h_jᴴ u: [wanted, M + J].

    Let [I; heard] = Q R. The rows of Q are the whitened noises and signals, and their inner products are these
    responses. So the covariance, whose condition number would be the square of R's, is never formed.
    """
    antennas = heard.shape[1]
    # The noise rows go first, where Householder's method puts its absolute errors: a faint signal stays accurate.
    whitened = np.linalg.qr(np.concatenate([np.eye(antennas), heard])).Q
    return np.asarray(whitened[wanted + antennas] @ whitened.conj().T)
