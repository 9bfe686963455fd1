"""What each device could get on each of its links, if it alone changed its beam."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast import linalg
from fran_solver.fast.linalg import CONJUGATE
from fran_solver.fast.uplink import LEAST_SINR, Uplink, listen
from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.network import Radio

_POWER_ITERATIONS = 4


class Responses(NamedTuple):
    direction: Complexes  # [E, N]: the best beam of unit norm; each search starts from the one before
    sinr: Reals  # [E]: what that beam gives
    present_sinr: Reals  # [E]: what the device's present beam gives
    whitened: Complexes  # [M, N]
    signal: Complexes  # [M]
    form: Complexes  # [N, N]
    scratch: Complexes  # [N]


def new_responses(radio: Radio) -> Responses:
    links, rows, columns = radio.gain.shape
    # Any start will do that no structured channel is orthogonal to, as one could be to all ones.
    start = np.exp(1j * np.sqrt(np.arange(columns))) * (np.arange(columns) < radio.device_antennas[:, None])
    return Responses(
        direction=start[radio.link_device],
        sinr=np.zeros(links),
        present_sinr=np.zeros(links),
        whitened=np.zeros((rows, columns), complex),
        signal=np.zeros(rows, complex),
        form=np.zeros((columns, columns), complex),
        scratch=np.zeros(columns, complex),
    )


@kernel
def find_responses(radio: Radio, uplink: Uplink, responses: Responses) -> None:
    """For each link, the largest eigenvalue and its vector of the form A, with SINR = vᴴ A v."""
    for node in range(len(radio.node_antennas)):
        if radio.node_start[node] == radio.node_start[node + 1]:
            continue
        listen(radio, uplink, node)
        for link in range(radio.node_start[node], radio.node_start[node + 1]):
            antennas = radio.device_antennas[radio.link_device[link]]
            _fill_form(radio, uplink, link, responses)
            responses.sinr[link] = _improve(responses.form, responses.direction[link], responses.scratch, antennas)


@inline_kernel
def _fill_form(radio: Radio, uplink: Uplink, link: int, responses: Responses) -> None:
    """A = Gᴴ (S − h hᴴ)⁻¹ G = XᴴX + Xᴴw wᴴX / (1 − ‖w‖²), where X = R⁻ᴴG and w = X v are whitened by S = RᴴR."""
    k, form, overlap = radio.link_device[link], responses.form, responses.scratch
    rows, columns = radio.node_antennas[radio.link_node[link]], radio.device_antennas[k]
    for m in range(rows):
        for n in range(radio.gain.shape[2]):
            responses.whitened[m, n] = radio.gain[link, m, n]
    linalg.whiten(uplink.square, responses.whitened, rows, columns)
    linalg.gram(form, responses.whitened, responses.whitened, rows, columns)
    for m in range(rows):
        responses.signal[m] = 0
        for n in range(columns):
            responses.signal[m] += responses.whitened[m, n] * uplink.beams[k, n]
    linalg.combine(overlap, responses.signal, CONJUGATE, responses.whitened, rows, columns)
    captured = linalg.squared_norm(responses.signal[:rows])
    error = max(1 - captured, 1e-12)
    responses.present_sinr[link] = max(captured / error, LEAST_SINR)
    for i in range(columns):
        for j in range(columns):
            form[i, j] += linalg.scaled(overlap[i].conjugate(), 1 / error) * overlap[j]


@inline_kernel
def _improve(form: Complexes, direction: Complexes, product: Complexes, size: int) -> float:
    """Power iterations, in place. Returns the estimate of the largest eigenvalue."""
    length = 0.0
    for _ in range(_POWER_ITERATIONS):
        linalg.combine(product, direction, CONJUGATE, form, size, size)  # (A v)*, as A is Hermitian
        length = math.sqrt(linalg.squared_norm(product[:size]))
        if not length > LEAST_SINR:
            return LEAST_SINR
        for n in range(size):
            direction[n] = linalg.scaled(product[n].conjugate(), 1 / length)
    return length
