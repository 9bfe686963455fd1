"""The closed-form block of both algorithms: the receivers u (13a) and the weights w (13b).

With those fixed, (11) bounds each rate from below by W (1 + ln w − w e)/ln 2. The weighted error w e is a sum of
squares that is 1 at the present beams. It is kept as the *residuals* inside the squares, and their slopes in the beams.
"""

from typing import NamedTuple

import numpy as np

from fran_solver.algorithms.inexact_mm.network import Complexes, lmmse_receivers, whitened
from fran_solver.algorithms.inexact_mm.relaxation import Point, Relaxation


class Receivers(NamedTuple):
    residual: Complexes  # [streams, K]: √w (uᴴ G_j v_j − 1 for the stream's own device, or 0)
    slope: Complexes  # [streams, K, N]: √w uᴴ G_j
    of_cloud: list[Complexes]  # for each node, its part of √w u_{k,C} [the cloud's streams, its antennas]


def update_receivers(problem: Relaxation, point: Point) -> Receivers:
    streams, (devices, columns) = len(point.sinr), point.beams.shape
    gain, root_weight = problem.network.gain, np.sqrt(1 + point.sinr)  # (13b)
    residual, slope = np.empty((streams, devices), complex), np.empty((streams, devices, columns), complex)
    of_cloud: list[Complexes] = []
    for receiver in np.unique(problem.stream_receiver):
        here = problem.stream_receiver == receiver
        heard = problem.network.heard_at(receiver, point.beams, point.compression)
        u, responses = lmmse_receivers(heard, problem.stream_device[here])  # (13a)
        u, residual[here] = u * root_weight[here, None], responses.conj() * root_weight[here, None]
        if receiver < len(gain):
            slope[here] = _through(u, gain[receiver])
        else:
            of_cloud = _at_antennas(u, point)
            slope[here] = sum(map(_through, of_cloud, gain))
    # As 1 − uᴴh = 1/w. Subtracting would cancel.
    residual[np.arange(streams), problem.stream_device] = -1 / root_weight
    return Receivers(residual, slope, of_cloud)


def _through(u: Complexes, gain: Complexes) -> Complexes:
    return np.asarray(np.einsum("sm,kmn->skn", u.conj(), gain))


def _at_antennas(u: Complexes, point: Point) -> list[Complexes]:
    """The cloud's receivers act on whitened signals. The paper's act on each node's y + q."""
    assert point.compression is not None
    combiners = [whitened(matrix) for matrix in point.compression]
    parts = np.split(u, np.cumsum([len(combiner) for combiner in combiners])[:-1], axis=1)
    return [part @ combiner.conj() for part, combiner in zip(parts, combiners, strict=True)]
