"""Compression at the nodes and joint decoding in the cloud, on top of an uplink.

A node that hears y forwards A y + q, where q is noise of unit power. Here A = α Wᴴ X S⁻¹: each of its rows mixes the
node's MMSE estimates of the devices' symbols by the *mixing weights* W [J, rows], and α fills the fronthaul. Such an A
follows the beams as they turn, so beams and weights can be optimised together, with no constraint left.

The cloud gets T = X Aᴴ against the noise N = I + A Aᴴ. Its matrix of errors is E = (I + Σ_nodes T N⁻¹ Tᴴ)⁻¹, and task
k has SINR = 1/E_kk − 1.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.lanes import (
    WIDTH,
    Lanes,
    abs2,
    aligned_zeros,
    conj,
    fma,
    greater,
    largest,
    lesser,
    load,
    log1p,
    real,
    store,
    total,
    vectors,
    where,
)
from fran_solver.compiled.matrices import (
    Matrix,
    adjoint,
    factorise,
    matrix,
    multiply,
    scale,
    set_diagonal,
    trace,
    unwhiten,
    whiten,
    zero_of,
)
from fran_solver.compiled.structs import NONE, ComplexRows, Indices, RealRows, Reals, Row, Struct, Table
from fran_solver.problem.plan import JOINT
from fran_solver.radio.uplink import Uplink

# The most power that a node forwards, over that of q. A fronthaul with room for more is left short of full.
_MOST_FORWARDED_POWER = 1e10
_TINY = 1e-200
_LAST_STEP = 1e-4  # of Newton's method for α². The error after it is about its square.
_GUEST_AMPLITUDE, _LEAST_WEIGHT = 0.5, 1e-3  # The first is over the quantisation noise.


class _Relays(Row):
    """A group of nodes."""

    rows: int  # the most that one of them forwards
    first_weight: int
    start: int  # in the memory


class Cooperation(Struct):
    uplink: Uplink
    relays: Table[_Relays]
    capacities: RealRows  # [groups, lanes]: in nats for each use of the band
    limits: RealRows  # likewise: the most power that could fit
    gains: RealRows  # likewise: α², or 0 before the first search for it
    owners: Indices  # of each slot, the only device in it, or NONE
    captured: Reals  # [K]: 1 − E_kk
    has_tasks: bool
    memory: Reals
    work: Reals
    cloud: Reals  # three matrices [K + 1, K + 1], each row in lanes

    def __init__(self, uplink: Uplink) -> None:
        layout, problem = uplink.layout, uplink.problem
        groups, capacities = layout.groups, np.zeros((len(layout.groups), WIDTH))
        nats = problem.network.nodes["fronthaul_bit_per_s"] / uplink.law.bit_per_nat
        capacities[layout.cells["group"], layout.cells["lane"]] = nats
        rows = np.minimum(groups["antennas"], groups["slots"])
        sizes = rows * (2 * groups["slots"] + groups["antennas"] + 2 * rows)
        relays = _Relays.table(len(groups))
        relays["start"], self.most_weights = sizes.cumsum() - sizes, int(rows @ groups["slots"])
        super().__init__(
            uplink=uplink,
            relays=relays,
            capacities=capacities,
            limits=np.minimum(np.expm1(np.minimum(capacities, 700)), _MOST_FORWARDED_POWER),
            gains=np.zeros_like(capacities),
            owners=np.empty(len(layout.slot_devices), np.int64),
            captured=np.empty(problem.size),
            memory=aligned_zeros(2 * int(sizes.sum())),
            work=aligned_zeros(2 * int(sizes.max())),
            cloud=aligned_zeros(6 * (problem.size + 1) * vectors(problem.size + 1)),
        )

    def compression(self) -> list[ComplexRows]:
        """Each node's A as it was last received, without its rows of zeros."""
        groups, antennas, found = self.uplink.layout.groups, self.uplink.problem.network.nodes["antennas"], []
        for node, (g, lane, _) in enumerate(self.uplink.layout.cells.tolist()):
            (rows, _, start), columns = self.relays[g : g + 1].tolist()[0], groups["antennas"][g]
            parts = self.memory[2 * WIDTH * start + lane :: WIDTH][: 2 * rows * columns]
            own = parts.copy().view(complex).reshape(rows, columns)[:, : antennas[node]]
            found.append(own[own.any(axis=1)])
        return found

    @kernel
    def assign(self, point: Reals, first: int) -> int:
        """Takes the uplink's routes, sets the first mixing weights in the point, and returns how many there are.

        A node forwards a row for each joint task that it hears, up to its antennas. At a high SNR, bits that two nodes
        spend on one signal are nearly wasted. So each starts by spending its fronthaul on the tasks whose home it is.
        The others get a small weight, since a row of zeros would have no gradient.
        """
        layout, nodes, count = self.uplink.layout, self.uplink.problem.network.nodes, 0
        for g in range(len(self.relays)):
            self.relays[g].rows = 0
            store(self.gains, g, 0.0)
            for slot in range(layout.groups[g].first_slot, layout.groups[g].first_slot + layout.groups[g].slots):
                devices = load(layout.slot_devices, slot)
                lowest, highest = -largest(-devices), largest(where(devices < len(self.captured), devices, -1.0))
                self.owners[slot] = int(lowest) if lowest == highest else NONE
        for node in range(len(nodes)):
            relays = self.relays[layout.cells[node].group]
            relays.rows = max(relays.rows, self._count_tasks(node)[0])
        for g in range(len(self.relays)):
            self.relays[g].first_weight, count = count, count + self.relays[g].rows * layout.groups[g].slots
            set_diagonal(self._weights(point, first, g), 0.0)
        for node in range(len(nodes)):
            (rows, homes), cell = self._count_tasks(node), layout.cells[node]
            weights, next_home, next_guest = self._weights(point, first, cell.group), 0, homes
            guest = _GUEST_AMPLITUDE * math.exp(-self.capacities[cell.group, cell.lane] / (2 * homes)) if homes else 1.0
            for slot in range(weights.rows if rows else 0):
                home = self._home_in(node, slot)
                if home == node:
                    weights[slot, next_home % rows, cell.lane], next_home = 1.0, next_home + 1
                elif home != NONE:
                    weights[slot, next_guest % rows, cell.lane], next_guest = max(guest, _LEAST_WEIGHT), next_guest + 1
        self.has_tasks = count > 0
        return count

    @inner
    def _home_in(self, node: int, slot: int) -> int:
        """Of the joint task that a node hears in a slot, or NONE."""
        layout, cell = self.uplink.layout, self.uplink.layout.cells[node]
        k = layout.slot_devices[layout.groups[cell.group].first_slot + slot, cell.lane]
        if k == len(self.captured):
            return NONE
        route = self.uplink.problem.routes[self.uplink.grants[k].route]
        return route.node if route.kind == JOINT else NONE

    @inner
    def _count_tasks(self, node: int) -> tuple[int, int]:
        """The rows that a node forwards, and the tasks whose home it is."""
        cell, tasks, homes = self.uplink.layout.cells[node], 0, 0
        for slot in range(self.uplink.layout.groups[cell.group].slots if self.capacities[cell.group, cell.lane] else 0):
            home = self._home_in(node, slot)
            tasks, homes = tasks + (home != NONE), homes + (home == node)
        return min(tasks, self.uplink.problem.network.nodes[node].antennas), homes

    @inline
    def _weights(self, point: Reals, first: int, g: int) -> Matrix:
        relays = self.relays[g]
        return matrix(point, first + relays.first_weight, self.uplink.layout.groups[g].slots, relays.rows)

    @inline
    def _carve(self, memory: Reals, start: int, g: int) -> tuple[Matrix, Matrix, Matrix, Matrix, Matrix]:
        """Matrices in the shapes of A, of T twice, and of N twice."""
        group, rows = self.uplink.layout.groups[g], self.relays[g].rows
        tall, square = start + rows * group.antennas, start + rows * (group.antennas + 2 * group.slots)
        return (
            matrix(memory, start, rows, group.antennas),
            matrix(memory, tall, group.slots, rows),
            matrix(memory, tall + rows * group.slots, group.slots, rows),
            matrix(memory, square, rows, rows),
            matrix(memory, square + rows * rows, rows, rows),
        )

    @inline
    def _at_cloud(self, index: int) -> Matrix:
        size = len(self.captured) + 1
        return matrix(self.cloud, index * size * vectors(size), size, vectors(size))

    @inner
    def receive_at(self, point: Reals, first: int) -> None:
        self.uplink.receive()
        if not self.has_tasks:
            return
        set_diagonal(self._at_cloud(0), 0.0)
        for g in range(len(self.relays)):
            if self.relays[g].rows:
                self._compress(g, self._weights(point, first, g))
        self._decode()

    @inline
    def _compress(self, g: int, weights: Matrix) -> None:
        block, layout, heard = self.uplink.blocks[g], self.uplink.layout, self._at_cloud(0)
        signals, factor = self.uplink.signals(block), self.uplink.factor(block)
        compression, passed, whitened, noise, load_gradient = self._carve(self.memory, self.relays[g].start, g)
        multiply(compression, adjoint(weights), signals, False)
        whiten(compression, compression, factor)
        multiply(noise, compression, adjoint(compression), False)  # A S Aᴴ, for α = 1
        unwhiten(compression, compression, factor)
        scale(compression, math.sqrt(self._fill_fronthaul(g, noise, load_gradient)), compression)
        multiply(passed, signals, adjoint(compression), False)
        multiply(noise, compression, adjoint(compression), False)
        factorise(noise, noise, 1.0)
        whiten(whitened, passed, noise)
        first = layout.groups[g].first_slot
        for i in range(whitened.rows):
            for j in range(i + 1):
                overlap = zero_of(whitened)
                for row in range(whitened.columns):
                    overlap = fma(whitened[i, row], conj(whitened[j, row]), overlap)
                if NONE not in (self.owners[first + i], self.owners[first + j]):
                    _add_pair(heard, self.owners[first + i], self.owners[first + j], total(overlap))
                    continue
                lanes = matrix(self.work, 0, 1, 1)
                lanes[0, 0] = overlap
                for lane in range(WIDTH):
                    _add_pair(
                        heard,
                        layout.slot_devices[first + i, lane],
                        layout.slot_devices[first + j, lane],
                        lanes[0, 0, lane],
                    )

    @inline
    def _fill_fronthaul(self, g: int, power: Matrix, gradient: Matrix) -> Lanes:
        """The α² at which the load ln det(I + α² power) fills the fronthaul, by Newton's method from the last one.

        The load is convex in ln α², and is at least ln(1 + α² tr power), which gives a limit from above. Also sets the
        load's gradient in A S Aᴴ, over its derivative in ln α².
        """
        factor, whole = matrix(self.work, 0, power.rows, power.rows), greater(trace(power), _TINY)
        limit, gain = load(self.limits, g) / whole, load(self.gains, g)
        gain = where(gain > 0.0, lesser(gain, limit), limit)
        for _ in range(60):
            scale(factor, gain, power)
            factorise(factor, factor, 1.0)
            set_diagonal(gradient, 1.0)
            whiten(gradient, gradient, factor)
            unwhiten(gradient, gradient, factor)
            excess, slope = -load(self.capacities, g), 0.0 * whole
            for i in range(power.rows):
                excess += log1p(greater(1.0 / abs2(factor[i, i]) - 1.0, 0.0))
                for j in range(power.rows):
                    slope += real(gradient[i, j] * conj(power[i, j]))
            at_limit = (gain == limit) & ~(excess > 0.0)  # There it is the trace that is held fixed.
            slope = greater(gain * where(at_limit, whole, slope), _TINY)
            step = where(at_limit, 0.0, lesser(greater(excess, -excess) / slope, 1e3))
            ratio = 1.0 + step * (1.0 + step * (0.5 + step / 6))  # about its exponential
            gain = lesser(where(excess > 0.0, gain / ratio, gain * ratio), limit)
            if not largest(step) > _LAST_STEP:
                break
        for i in range(power.rows):
            for j in range(power.rows):
                gradient[i, j] = where(at_limit, 1.0 if i == j else 0.0, gradient[i, j]) * (1.0 / slope)
        store(self.gains, g, gain)
        return gain

    @inline
    def _decode(self) -> None:
        """Inverts in place, by Gauss and Jordan's method."""
        heard, errors, uplink, size = self._at_cloud(0), self._at_cloud(1), self.uplink, len(self.captured)
        scale(errors, 1.0, heard)
        for k in range(size):
            own, lane = divmod(k, WIDTH)
            inverse = 1 / (1 + max(errors[k, own, lane].real, 0.0))
            for v in range(errors.columns):
                errors[k, v] = inverse * where((v == own) << lane, 1.0, errors[k, v])
            for i in range(size):
                factor = -errors[i, own, lane]
                for v in range(errors.columns if i != k else 0):
                    errors[i, v] = fma(factor, errors[k, v], where((v == own) << lane, 0.0, errors[i, v]))
        for k in range(size):
            if uplink.grants[k].node == NONE:
                error, captured = errors[k, k // WIDTH, k % WIDTH].real, zero_of(errors)
                for v in range(errors.columns):  # Taking a large error from 1 would lose a low SINR.
                    captured = fma(heard[k, v], conj(errors[k, v]), captured)
                self.captured[k] = max(1 - error if error < 0.5 else total(captured).real, _TINY)
                uplink.nats[k] = uplink.law.efficiency(self.captured[k] / (max(error, 1e-20) * uplink.attenuation))

    @inner
    def differentiate(self, derivatives: Reals, point: Reals, gradient: Reals, first: int) -> None:
        """With w the derivatives in E's diagonal, the gradient in Σ T N⁻¹ Tᴴ is Ω = −E w E."""
        uplink, errors, prices = self.uplink, self._at_cloud(1), self._at_cloud(2)
        set_diagonal(prices, 0.0)
        for k in range(len(self.captured) if self.has_tasks else 0):
            if uplink.grants[k].node == NONE:
                error = max(errors[k, k // WIDTH, k % WIDTH].real, 1e-20)
                price = derivatives[k] / (error * (uplink.law.gap * uplink.attenuation * error + self.captured[k]))
                for i in range(len(self.captured)):
                    factor = 2 * price * errors[i, k // WIDTH, k % WIDTH]
                    for v in range(errors.columns):
                        prices[i, v] = fma(factor, errors[k, v], prices[i, v])
        for g in range(len(self.relays)):
            in_signals = uplink.signal_gradient(uplink.blocks[g], derivatives)
            if self.relays[g].rows:
                self._add_gradient(g, self._weights(point, first, g), self._weights(gradient, first, g), in_signals)
            uplink.propagate_back(uplink.blocks[g], in_signals)

    @inline
    def _add_gradient(self, g: int, weights: Matrix, in_weights: Matrix, in_signals: Matrix) -> None:
        block, layout, prices = self.uplink.blocks[g], self.uplink.layout, self._at_cloud(2)
        signals, factor = self.uplink.signals(block), self.uplink.factor(block)
        compression, passed, whitened, noise, load_gradient = self._carve(self.memory, self.relays[g].start, g)
        solved, in_passed, tall, square, charge = self._carve(self.work, 0, g)
        # With Z = T N⁻¹, the gradient in T is 2 Ω Z, and twice that in N is D = −2 Zᴴ Ω Z.
        unwhiten(tall, whitened, noise)
        set_diagonal(in_passed, 0.0)
        first = layout.groups[g].first_slot
        for i in range(tall.rows):
            for j in range(tall.rows):
                if NONE not in (self.owners[first + i], self.owners[first + j]):
                    charge[0, 0] = prices[
                        self.owners[first + i], self.owners[first + j] // WIDTH, self.owners[first + j] % WIDTH
                    ]
                else:
                    for lane in range(WIDTH):
                        one, other = layout.slot_devices[first + i, lane], layout.slot_devices[first + j, lane]
                        charge[0, 0, lane] = prices[one, other // WIDTH, other % WIDTH]
                price = charge[0, 0]
                for row in range(tall.columns):
                    in_passed[i, row] = fma(price, tall[j, row], in_passed[i, row])
        multiply(square, adjoint(tall), in_passed, False)
        # As α keeps the fronthaul full, whatever raises its load is charged at the price of a larger α, which is tr D.
        scale(charge, -trace(square), load_gradient)
        multiply(in_passed, passed, charge, True)
        _combine(square, 1.0, charge, square)
        # Let Y be S⁻¹ times the gradient in Aᴴ. That in W is α X Y, and that in X is (that in T − X Y) A + (α W − T)
        # Yᴴ.
        alpha = math.sqrt(load(self.gains, g))
        multiply(solved, adjoint(in_passed), signals, False)
        multiply(solved, square, compression, True)
        whiten(solved, solved, factor)
        unwhiten(solved, solved, factor)
        multiply(tall, signals, adjoint(solved), False)
        scale(in_weights, alpha, tall)
        _combine(tall, 1.0, in_passed, tall)
        multiply(in_signals, tall, compression, True)
        _combine(tall, alpha, weights, passed)
        multiply(in_signals, tall, solved, True)


@inline
def _add_pair(hermitian: Matrix, i: int, j: int, entry: complex) -> None:
    hermitian[i, j // WIDTH, j % WIDTH] += entry
    if i != j:
        hermitian[j, i // WIDTH, i % WIDTH] += conj(entry)


@inline
def _combine(out: Matrix, factor: Lanes, a: Matrix, b: Matrix) -> None:
    """out = factor × a − b."""
    for i in range(out.rows):
        for j in range(out.columns):
            out[i, j] = factor * a[i, j] - b[i, j]
