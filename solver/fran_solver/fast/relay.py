"""Air times of cooperative cloud tasks, and their gradient in the beams and in what the nodes forward.

A node hears y = H s + n, with covariance S, and forwards A y + q. Here A = α X Hᴴ S⁻¹: each row mixes the node's MMSE
estimates of the signals s by the weights X, and α fills the link. Such an A follows the beams as they turn, so the
two can be tuned together, and no constraint is left.

The cloud gets T = A H against the noise N = I + A Aᴴ. Its matrix of errors is E = (I + Γ)⁻¹, with Γ = Σ Tᴴ N⁻¹ T over
the nodes, and task k has the rate −W log₂ E_kk. Matrices with a row or column for each link are stored with a row for
each, so X, T and A are stored as their adjoints.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import kernel
from fran_solver.fast import linalg, matrices
from fran_solver.fast.linalg import CONJUGATE, PLAIN
from fran_solver.fast.simd import aligned, padded
from fran_solver.fast.uplink import LEAST_SINR, Uplink, add_beam_slope, air_time_at, listen
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Radio

# The most power that a node forwards, over that of q. A link with room for more is left short of full.
_FINEST = 1e10
_TOLERANCE = 1e-11
_MAX_NEWTON_STEPS = 60


class Relay(NamedTuple):
    """The state of the fronthaul for one set of beams and weights. A node forwards at most R rows."""

    nats: Reals  # [L]: each link's capacity, over W / ln 2
    rows: Indices  # [L]: how many each node forwards
    weights: Complexes  # [E, R]: Xᴴ
    weight_slope: Complexes  # [E, R]
    alpha: Reals  # [L]
    covariance: Complexes  # [L, M, M]: the factor of S
    matrix: Complexes  # [L, M, R]: Aᴴ
    passed: Complexes  # [E, R]: Tᴴ
    cost_slope: Complexes  # [L, R, R]: the slope of the link's cost in A S Aᴴ, over its slope in ln α²
    combined: Complexes  # [L, R, K]: N⁻¹ T, by device
    information: Complexes  # [K, K]: Γ
    errors: Complexes  # [K, K]: the columns of E for the cloud's tasks
    sinr: Reals  # [K]: by the cloud's tasks
    factor: Complexes  # [K, K]: scratch, like the rest
    wide: Complexes  # [2, R, max(K, M)]
    tall: Complexes  # [3, max(K, M), R]
    square: Complexes  # [3, R, R]


def new_relay(radio: Radio, nats: Reals) -> Relay:
    """For a radio from `for_kernels`."""
    nodes, (links, antennas, _) = len(radio.node_antennas), radio.gain.shape
    devices = padded(len(radio.device_antennas))
    rows, either = min(antennas, devices), max(antennas, devices)
    relay = Relay(
        nats=nats,
        rows=np.zeros(nodes, np.int64),
        weights=np.zeros((links, rows), complex),
        weight_slope=np.zeros((links, rows), complex),
        alpha=np.zeros(nodes),
        covariance=np.zeros((nodes, antennas, antennas), complex),
        matrix=np.zeros((nodes, antennas, rows), complex),
        passed=np.zeros((links, rows), complex),
        cost_slope=np.zeros((nodes, rows, rows), complex),
        combined=np.zeros((nodes, rows, devices), complex),
        information=np.zeros((devices, devices), complex),
        errors=np.zeros((devices, devices), complex),
        sinr=np.zeros(devices),
        factor=np.zeros((devices, devices), complex),
        wide=np.zeros((2, rows, either), complex),
        tall=np.zeros((3, either, rows), complex),
        square=np.zeros((3, rows, rows), complex),
    )
    return Relay(*map(aligned, relay))


@kernel
def find_cloud_air_times(radio: Radio, bits: Reals, tasks: Indices, uplink: Uplink, relay: Relay) -> None:
    """Fill in the air times of the cloud's tasks, for the uplink's beams and the relay's weights."""
    devices = len(bits)
    relay.information[:] = 0
    for node in range(len(relay.rows)):
        if relay.rows[node] > 0:
            listen(radio, uplink, node)
            _compress(radio, uplink, relay, node)
            _add_information(radio, relay, node)
    matrices.factorise_shifted(relay.factor, relay.information, 1.0, devices)
    relay.errors[:] = 0
    for i, k in enumerate(tasks):
        relay.errors[k, i] = 1
    matrices.solve(relay.factor, relay.errors, devices, len(tasks))
    for i, k in enumerate(tasks):
        captured = 0.0  # 1 − E_kk, which subtracting would lose at a low SINR
        for j in range(devices):
            captured += (relay.information[k, j] * relay.errors[j, i]).real
        error = relay.errors[k, i].real
        relay.sinr[i] = max((captured if error > 0.5 else 1 - error) / error, LEAST_SINR)
        uplink.air_time[k] = air_time_at(radio, bits[k], relay.sinr[i])


@kernel
def add_cloud_slopes(radio: Radio, tasks: Indices, time_slope: Reals, uplink: Uplink, relay: Relay) -> None:
    """Given a cost's slope in each air time [K], add the cloud's part to each beam's, and fill in the weights'."""
    for node in range(len(relay.rows)):
        if relay.rows[node] > 0:
            _find_forwarding_slopes(radio, tasks, time_slope, uplink, relay, node)
            _carry_slopes_back(radio, uplink, relay, node)


@kernel
def _compress(radio: Radio, uplink: Uplink, relay: Relay, node: int) -> None:
    """Fill in the node's α, A and T. Leaves the factor of N in the first square."""
    first, antennas, rows = radio.node_start[node], radio.node_antennas[node], relay.rows[node]
    links, heard = radio.node_start[node + 1] - first, uplink.heard[first:]
    matrix, passed = relay.matrix[node], relay.passed[first:]
    factor, noise, power = relay.square[0], relay.square[1], relay.square[2]

    matrices.scale(relay.covariance[node], uplink.square, 1.0, antennas, antennas)
    matrices.multiply_adjoint(matrix, heard, relay.weights[first:], (antennas, links, rows))
    matrices.solve(uplink.square, matrix, antennas, rows)
    matrices.multiply(passed, heard, matrix, (links, antennas, rows))
    matrices.multiply_adjoint(noise, matrix, matrix, (rows, antennas, rows))
    matrices.multiply_adjoint(power, passed, passed, (rows, links, rows))
    matrices.add_scaled(power, noise, 1.0, rows, rows)

    gain = _fill_link(power, relay.nats[node], factor, relay.cost_slope[node], rows)
    relay.alpha[node] = math.sqrt(gain)
    matrices.scale(matrix, matrix, relay.alpha[node], antennas, rows)
    matrices.scale(passed, passed, relay.alpha[node], links, rows)
    matrices.factorise_shifted(factor, noise, gain, rows)


@kernel
def _fill_link(power: Complexes, nats: float, factor: Complexes, slope: Complexes, size: int) -> float:
    """The gain α² at which ln det(I + α² power) is the link's nats. Fills in the cost's slope.

    The cost is convex in ln α², so Newton's method falls to the root from above, where the trace alone puts it.
    """
    total = max(matrices.trace(power, size), 1e-200)
    gain = min(math.expm1(min(nats, 700.0)), _FINEST) / total
    for step in range(_MAX_NEWTON_STEPS):
        matrices.factorise_shifted(factor, power, gain, size)
        matrices.set_identity(slope, size)
        excess = -nats
        for i in range(size):
            excess -= 2 * math.log(factor[i, i].real)
        if step == 0 and excess < 0:  # Then the trace is what is held fixed.
            growth = gain * total
            break
        matrices.solve(factor, slope, size, size)
        growth = 0.0
        for i in range(size):
            for j in range(size):
                growth += gain * (slope[i, j] * power[j, i]).real
        if not excess > _TOLERANCE:
            break
        gain *= math.exp(-excess / growth)
    matrices.scale(slope, slope, 1 / max(growth, 1e-200), size, size)
    return gain


@kernel
def _add_information(radio: Radio, relay: Relay, node: int) -> None:
    """Add the node's Tᴴ N⁻¹ T to Γ, as a Gram matrix so that it stays positive, and fill in N⁻¹ T."""
    first, last, rows = radio.node_start[node], radio.node_start[node + 1], relay.rows[node]
    devices, combined, whitened = len(radio.device_antennas), relay.combined[node], relay.wide[0]
    combined[:rows] = 0
    for link in range(first, last):
        for i in range(rows):
            combined[i, radio.link_device[link]] = relay.passed[link, i].conjugate()
    matrices.scale(whitened, combined, 1.0, rows, devices)
    matrices.whiten(relay.square[0], whitened, rows, devices)
    matrices.solve(relay.square[0], combined, rows, devices)
    for k in radio.link_device[first:last]:
        linalg.accumulate(relay.information[k], whitened[:, k], CONJUGATE, whitened, rows, devices)


@kernel
def _find_forwarding_slopes(
    radio: Radio, tasks: Indices, time_slope: Reals, uplink: Uplink, relay: Relay, node: int
) -> None:
    """Leave the slope in Tᴴ in the first tall matrix, and twice the slope in A Aᴴ in the first square.

    With F = N⁻¹ T E and w the slopes in E's diagonal, they are −2 E w Fᴴ and 2 F w Fᴴ. As α keeps the link full,
    whatever raises its cost is charged at the price of a larger α, which is the second one's trace.
    """
    first, last, rows = radio.node_start[node], radio.node_start[node + 1], relay.rows[node]
    receivers, priced, in_passed, in_noise = relay.wide[0], relay.tall[1], relay.tall[0], relay.square[0]
    matrices.multiply(receivers, relay.combined[node], relay.errors, (rows, len(time_slope), len(tasks)))
    for i, k in enumerate(tasks):
        in_error = time_slope[k] * uplink.air_time[k] * (1 + relay.sinr[i]) / math.log1p(relay.sinr[i])
        for row in range(rows):
            priced[i, row] = linalg.scaled(receivers[row, i].conjugate(), 2 * in_error)
    matrices.multiply(in_noise, receivers, priced, (rows, len(tasks), rows))
    matrices.scale(priced, priced, -1.0, len(tasks), rows)
    for link in range(first, last):
        linalg.combine(in_passed[link - first], relay.errors[radio.link_device[link]], PLAIN, priced, len(tasks), rows)

    charge = relay.square[1]
    matrices.scale(charge, relay.cost_slope[node], matrices.trace(in_noise, rows), rows, rows)
    matrices.add_product(in_passed, relay.passed[first:], charge, (last - first, rows, rows))
    matrices.add_scaled(in_noise, charge, 1.0, rows, rows)


@kernel
def _carry_slopes_back(radio: Radio, uplink: Uplink, relay: Relay, node: int) -> None:
    """From the slopes in Tᴴ and A Aᴴ, through T = A H and A = α X Hᴴ S⁻¹, to the weights and the beams.

    Let Y be the slope in A, times S⁻¹. The slope in X is α Y H, and that in H is Aᴴ (slope in T − Y H) + Yᴴ (α X − T).
    """
    first, antennas, rows = radio.node_start[node], radio.node_antennas[node], relay.rows[node]
    links, heard, in_weights = radio.node_start[node + 1] - first, uplink.heard[first:], relay.weight_slope[first:]
    in_passed, y_adjoint, missed = relay.tall[0], relay.tall[1], relay.tall[2]
    a, y = relay.wide[0], relay.wide[1]

    matrices.multiply_adjoint(y_adjoint, heard, in_passed, (antennas, links, rows))
    matrices.add_product(y_adjoint, relay.matrix[node], relay.square[0], (antennas, rows, rows))
    matrices.solve(relay.covariance[node], y_adjoint, antennas, rows)
    matrices.multiply(in_weights, heard, y_adjoint, (links, antennas, rows))
    matrices.add_scaled(in_passed, in_weights, -1.0, links, rows)
    matrices.scale(in_weights, in_weights, relay.alpha[node], links, rows)

    matrices.scale(missed, relay.weights[first:], relay.alpha[node], links, rows)
    matrices.add_scaled(missed, relay.passed[first:], -1.0, links, rows)
    matrices.adjoint(a, relay.matrix[node], antennas, rows)
    matrices.adjoint(y, y_adjoint, antennas, rows)
    for j in range(links):
        linalg.combine(uplink.row, in_passed[j], PLAIN, a, rows, antennas)
        linalg.accumulate(uplink.row, missed[j], PLAIN, y, rows, antennas)
        add_beam_slope(radio, uplink, first + j, antennas)
