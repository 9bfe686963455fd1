"""What each device's beam v costs the others: vᴴ Q v, to first order and with their receivers held fixed."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast import linalg
from fran_solver.fast.linalg import CONJUGATE, PLAIN
from fran_solver.fast.uplink import Uplink
from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.network import Radio

# Of what a device gains from a higher SINR. Charged for full power, it keeps a beam from turning too far to be heard.
_POWER_PRICE = 0.25
# Once routes change, a device that is well ahead may not be. So this part of each one's urgency is the average.
_SHARED_URGENCY = 0.25


class Harm(NamedTuple):
    form: Complexes  # [K, N, N]: Q
    inverse: Complexes  # [K, N, N]: (I + Q/μ)⁻¹, where μ is the price of power
    present: Reals  # [K]: that of the present beam
    worth: Reals  # [K]: how fast the cost falls in the logarithm of the device's SINR
    leak: Complexes  # [K, N]: scratch, like the square
    square: Complexes  # [N, N]


def new_harm(radio: Radio) -> Harm:
    """While everybody is silent."""
    devices, columns = len(radio.device_antennas), radio.gain.shape[2]
    form, leak = np.zeros((devices, columns, columns), complex), np.zeros((devices, columns), complex)
    return Harm(
        form, form + np.eye(columns, dtype=np.complex128), np.zeros(devices), np.zeros(devices), leak, form[0].copy()
    )


@kernel
def find_harm(radio: Radio, uplink: Uplink, time_slope: Reals, harm: Harm) -> None:
    """Given a cost's slope in each air time [K]. Every device must have a seat, and its receiver."""
    devices, average = len(time_slope), 0.0
    for slope in time_slope:
        average += slope / devices
    for seat in range(devices):
        k, sinr = radio.link_device[uplink.seat_link[seat]], uplink.sinr[seat]
        urgency = time_slope[k] + _SHARED_URGENCY * (average - time_slope[k])
        harm.worth[k] = urgency * uplink.air_time[k] * sinr / ((1 + sinr) * math.log1p(sinr))
        root_price = math.sqrt(harm.worth[k] / uplink.impairment[seat])
        for m in range(radio.node_antennas[radio.link_node[uplink.seat_link[seat]]]):
            uplink.priced[seat, m] = linalg.scaled(uplink.receiver[seat, m], root_price)
    harm.form[:] = 0
    for link in range(len(radio.link_node)):
        _add_leaks(radio, uplink, link, harm)
    for k in range(devices):
        harm.present[k] = linalg.quadratic(harm.form[k], uplink.beams[k], harm.leak[0], radio.device_antennas[k])
        _invert(harm, k, radio.device_antennas[k])


@inline_kernel
def _add_leaks(radio: Radio, uplink: Uplink, link: int, harm: Harm) -> None:
    """Q += Σ price Gᴴu uᴴG, over the node's other seats."""
    k, node, count = radio.link_device[link], radio.link_node[link], 0
    rows, columns = radio.node_antennas[node], radio.device_antennas[k]
    for seat in range(uplink.seat_start[node], uplink.seat_start[node + 1]):
        if uplink.seat_link[seat] != link:
            linalg.combine(harm.leak[count], uplink.priced[seat], PLAIN, radio.gain[link], rows, columns)
            count += 1
    for n in range(columns):
        linalg.accumulate(harm.form[k, n], harm.leak[:, n], CONJUGATE, harm.leak, count, columns)


@inline_kernel
def _invert(harm: Harm, k: int, size: int) -> None:
    harm.inverse[k] = 0
    for i in range(size):
        for j in range(size):
            harm.square[i, j] = linalg.scaled(harm.form[k, i, j], 1 / (_POWER_PRICE * harm.worth[k]))
        harm.square[i, i] += 1
        harm.inverse[k, i, i] = 1
    linalg.factorise(harm.square, size)
    linalg.solve(harm.square, harm.inverse[k], size, size)
