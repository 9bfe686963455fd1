"""Air times of given beams, and their gradient.

A node hears h_j = G_j v_j from each device j, so its covariance is S = I + Σ h_j h_jᴴ. The MMSE receiver for device k
is u = S⁻¹ h_k, and SINR = |uᴴh_k|² / n with n = ‖u‖² + Σ_{j≠k} |uᴴh_j|². Nothing cancels in that form, at any SINR.
As u maximises the ratio, the gradient with u held fixed is exact.

Vectors are stored as rows, and as the conjugates h* and u*: the Gram matrix of the rows h* is then S − I.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast import linalg
from fran_solver.fast.linalg import CONJUGATE, PLAIN
from fran_solver.fast.simd import LANES, aligned, padded
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Radio

LEAST_SINR = 1e-40
# Signals this far under a node's total are lost in rounding, and would make its covariance indefinite.
_ROUNDING_FLOOR = 1e-15


class Uplink(NamedTuple):
    """The state of the air for one set of beams. Served devices are listed by node, and have a *seat* in that list."""

    adjoint: Complexes  # [E, N, M]: Gᴴ
    back: Complexes  # [E, M, N]: G*
    beams: Complexes  # [K, N]: v
    seat_start: Indices  # [L + 1]
    seat_link: Indices  # [K]: the link that serves each seat
    heard: Complexes  # [E, M]: h*
    receiver: Complexes  # [K, M]: u*, by seat
    signal: Complexes  # [K]: uᴴh, by seat
    impairment: Reals  # [K]: n, by seat
    sinr: Reals  # [K], by seat
    air_time: Reals  # [K]
    beam_slope: Complexes  # [K, N]
    square: Complexes  # [M, M]: scratch for the node at hand, like the rest
    batch: Complexes  # [M, LANES]
    priced: Complexes  # [K, M]
    row: Complexes  # [M]


def for_kernels(radio: Radio) -> Radio:
    """The radio with its gains padded to whole vectors, and rounded to single precision.

    The search is chaotic in the last bit. Rounding hides that bit, which the caller's choice of units decides.
    """
    links, rows, columns = radio.gain.shape
    gain = np.zeros((links, padded(rows), padded(columns)), complex)
    gain[:, :rows, :columns] = radio.gain.astype(np.complex64)
    return radio._replace(gain=gain)


def new_uplink(radio: Radio) -> Uplink:
    """For a radio from `for_kernels`."""
    devices, (links, rows, columns) = len(radio.device_antennas), radio.gain.shape
    assert (rows, columns) == (padded(rows), padded(columns))
    conjugate = radio.gain.conj()
    uplink = Uplink(
        adjoint=conjugate.swapaxes(1, 2),
        back=conjugate,
        beams=np.zeros((devices, columns), complex),
        seat_start=np.zeros(len(radio.node_start), np.int64),
        seat_link=np.zeros(devices, np.int64),
        heard=np.zeros((links, rows), complex),
        receiver=np.zeros((devices, rows), complex),
        signal=np.zeros(devices, complex),
        impairment=np.zeros(devices),
        sinr=np.zeros(devices),
        air_time=np.zeros(devices),
        beam_slope=np.zeros((devices, columns), complex),
        square=np.zeros((rows, rows), complex),
        batch=np.zeros((rows, LANES), complex),
        priced=np.zeros((devices, rows), complex),
        row=np.zeros(rows, complex),
    )
    return Uplink(*map(aligned, uplink))


@kernel
def assign_links(radio: Radio, uplink: Uplink, serving: Indices) -> None:
    """Seat the devices, given the link that serves each [K]. One with no link gets no seat."""
    seats = 0
    for node in range(len(radio.node_antennas)):
        for link in range(radio.node_start[node], radio.node_start[node + 1]):
            if serving[radio.link_device[link]] == link:
                uplink.seat_link[seats] = link
                seats += 1
        uplink.seat_start[node + 1] = seats


@kernel
def find_air_times(radio: Radio, bits: Reals, uplink: Uplink) -> None:
    """Fill in the receivers, the SINRs and the air times."""
    for node in range(len(radio.node_antennas)):
        first, last = uplink.seat_start[node], uplink.seat_start[node + 1]
        if first < last:
            listen(radio, uplink, node)
        for seat in range(first, last, LANES):
            _receive(radio, uplink, node, seat, min(LANES, last - seat))
    for seat in range(uplink.seat_start[-1]):
        k = radio.link_device[uplink.seat_link[seat]]
        uplink.sinr[seat] = max(linalg.squared(uplink.signal[seat]) / uplink.impairment[seat], LEAST_SINR)
        uplink.air_time[k] = air_time_at(radio, bits[k], uplink.sinr[seat])


@inline_kernel
def air_time_at(radio: Radio, bits: float, sinr: float) -> float:
    """B / (W log₂(1 + SINR))."""
    return bits * math.log(2) / (radio.bandwidth * math.log1p(sinr))


@kernel
def find_beam_slopes(radio: Radio, bits: Reals, time_slope: Reals, uplink: Uplink) -> None:
    """Given a cost's slope in each air time [K], fill in its slope ∂/∂Re v + i ∂/∂Im v in each beam.

    With w = 2 (∂cost/∂SINR)/n for each seat of a node, the slope in h_j is P h_j, where P = −Σ w SINR u uᴴ prices
    interference there. A device's own signal has w (1 + SINR) u uᴴh on top.
    """
    uplink.beam_slope[:] = 0
    for node in range(len(radio.node_antennas)):
        first, last, antennas = uplink.seat_start[node], uplink.seat_start[node + 1], radio.node_antennas[node]
        if first == last:
            continue
        for seat in range(first, last):
            k, sinr = radio.link_device[uplink.seat_link[seat]], uplink.sinr[seat]
            nats = bits[k] * math.log(2) / (radio.bandwidth * uplink.air_time[k])
            own_weight = -2 * time_slope[k] * uplink.air_time[k] / (nats * uplink.impairment[seat])
            for m in range(antennas):
                uplink.priced[seat, m] = linalg.scaled(uplink.receiver[seat, m], -own_weight * sinr / (1 + sinr))
                uplink.row[m] = uplink.receiver[seat, m] * linalg.scaled(uplink.signal[seat].conjugate(), own_weight)
            add_beam_slope(radio, uplink, uplink.seat_link[seat], antennas)
        linalg.gram(uplink.square, uplink.priced[first:], uplink.receiver[first:], last - first, antennas)
        for link in range(radio.node_start[node], radio.node_start[node + 1]):
            linalg.combine(uplink.row, uplink.heard[link], PLAIN, uplink.square, antennas, antennas)
            add_beam_slope(radio, uplink, link, antennas)


@inline_kernel
def listen(radio: Radio, uplink: Uplink, node: int) -> None:
    """Fill in what one node hears, and leave the factor of its covariance in the square."""
    first, last, antennas = radio.node_start[node], radio.node_start[node + 1], radio.node_antennas[node]
    for link in range(first, last):
        k = radio.link_device[link]
        beam, columns = uplink.beams[k], radio.device_antennas[k]
        linalg.combine(uplink.heard[link], beam, CONJUGATE, uplink.adjoint[link], columns, antennas)
    linalg.gram(uplink.square, uplink.heard[first:], uplink.heard[first:], last - first, antennas)
    total = 0.0
    for m in range(antennas):
        total += uplink.square[m, m].real
    for m in range(antennas):
        uplink.square[m, m] += 1 + _ROUNDING_FLOOR * total
    linalg.factorise(uplink.square, antennas)


@inline_kernel
def _receive(radio: Radio, uplink: Uplink, node: int, first: int, count: int) -> None:
    """The receivers, signals and impairments of up to LANES seats, one in each column of the batch."""
    antennas, batch, passed = radio.node_antennas[node], uplink.batch, uplink.row
    for m in range(antennas):
        for lane in range(LANES):
            batch[m, lane] = uplink.heard[uplink.seat_link[first + min(lane, count - 1)], m].conjugate()
    linalg.solve(uplink.square, batch, antennas, LANES)
    for lane in range(count):
        noise = 1e-200
        for m in range(antennas):
            uplink.receiver[first + lane, m] = batch[m, lane].conjugate()
            noise += linalg.squared(batch[m, lane])
        uplink.impairment[first + lane] = noise
    for link in range(radio.node_start[node], radio.node_start[node + 1]):
        linalg.combine(passed, uplink.heard[link], PLAIN, batch, antennas, LANES)
        for lane in range(count):
            if link == uplink.seat_link[first + lane]:
                uplink.signal[first + lane] = passed[lane].conjugate()
            else:
                uplink.impairment[first + lane] += linalg.squared(passed[lane])


@inline_kernel
def add_beam_slope(radio: Radio, uplink: Uplink, link: int, antennas: int) -> None:
    """Carry the conjugated slope in h, which the row holds, back through the link."""
    k = radio.link_device[link]
    linalg.accumulate(
        uplink.beam_slope[k], uplink.row, CONJUGATE, uplink.back[link], antennas, radio.device_antennas[k]
    )
