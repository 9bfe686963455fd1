"""What each device could get on each of its links, if it alone changed its beam."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast import linalg
from fran_solver.fast.harm import Harm
from fran_solver.fast.linalg import CONJUGATE, PLAIN
from fran_solver.fast.uplink import LEAST_SINR, Uplink, listen
from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.network import Radio

_POWER_ITERATIONS = 4


class Responses(NamedTuple):
    direction: (
        Complexes  # [E, N]: the beam of unit norm that gains most for its harm; each search starts from the one before
    )
    sinr: Reals  # [E]: what that beam gives
    fair_power: Reals  # [E]: at which it does no more harm than the present beam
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
        fair_power=np.zeros(links),
        present_sinr=np.zeros(links),
        whitened=np.zeros((rows, columns), complex),
        signal=np.zeros(rows, complex),
        form=np.zeros((columns, columns), complex),
        scratch=np.zeros(columns, complex),
    )


@kernel
def find_responses(radio: Radio, uplink: Uplink, harm: Harm, responses: Responses) -> None:
    """On each link SINR = vᴴ A v, and the best response is the leading eigenvector of (μ I + Q)⁻¹ A."""
    for node in range(len(radio.node_antennas)):
        if radio.node_start[node] == radio.node_start[node + 1]:
            continue
        listen(radio, uplink, node)
        for link in range(radio.node_start[node], radio.node_start[node + 1]):
            k, direction, scratch = radio.link_device[link], responses.direction[link], responses.scratch
            size = radio.device_antennas[k]
            _fill_form(radio, uplink, link, responses)
            _improve(responses, harm.inverse[k], direction, size)
            responses.sinr[link] = max(linalg.quadratic(responses.form, direction, scratch, size), LEAST_SINR)
            its_harm = linalg.quadratic(harm.form[k], direction, scratch, size)
            responses.fair_power[link] = harm.present[k] / its_harm if its_harm > max(harm.present[k], 0) else 1.0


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
def _improve(responses: Responses, inverse: Complexes, direction: Complexes, size: int) -> None:
    """Power iterations, in place. Both matrices are Hermitian, so a sum of their rows is a product's conjugate."""
    product, turned = responses.scratch, responses.whitened[0]
    for _ in range(_POWER_ITERATIONS):
        linalg.combine(product, direction, CONJUGATE, responses.form, size, size)
        linalg.combine(turned, product, PLAIN, inverse, size, size)
        length = math.sqrt(linalg.squared_norm(turned[:size]))
        if not 1e-100 < length < math.inf:
            return
        for n in range(size):
            direction[n] = linalg.scaled(turned[n].conjugate(), 1 / length)
