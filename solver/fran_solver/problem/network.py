"""The radio's side of a problem: who hears whom, how well, and what each link could carry alone.

A link's gains are G = H √(P/σ²), so that every power limit and every noise is 1, and a beam has ‖v‖ ≤ 1.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import inner, kernel, long_kernel
from fran_solver.compiled.lanes import abs2, conj, fma, real
from fran_solver.compiled.matrices import Matrix, adjoint, matrix, multiply, row_power, scale, trace
from fran_solver.compiled.structs import Complexes, ComplexRows, Indices, RealRows, Reals, Row, Struct, Table, fill
from fran_solver.problem.nr import CODEWORDS
from fran_solver.problem.rate_law import RateLaw
from fran_solver.problem.rounding import rounded, rounded_gain

_WEAKEST_SNR = 1e-8  # A link whose best SNR is lower on every subband can't serve.
_WITHIN_ROUNDING = 1 + 3e-6  # A rung that only rounding would lose must still count for a bound.


class Node(Row):
    antennas: int
    noise_w: float
    flop_per_s: float
    fronthaul_bit_per_s: float  # 0 if it leads nowhere
    first_heard: int  # in the network's `by_node`
    end_heard: int


class Sender(Row):
    """A device's radio."""

    antennas: int
    max_power_w: float
    least_power: float  # as a part of its limit
    first_codeword: int
    codewords: int  # 0 if it may use any beam
    first_link: int
    end_link: int
    joint_rate: float  # what the cloud can't exceed for it in the cooperative scheme, in bit/s


class Link(Row):
    sender: int
    node: int
    start: int  # of its gains [subbands × M, N]
    subbands: int  # 1 if they hold on the whole band
    best_snr: float  # the greatest mean over the subbands
    search_snr: float  # the same from the rounded gains
    peak_snr: float  # no beam has a greater mean on any run, with its power spread over the whole band
    efficiency: float  # what no beam, run and power exceeds
    rate: float  # likewise, in bit/s. 0 if no rung can fit.
    is_audible: bool


class Band(NamedTuple):
    """The network's fields of these names."""

    subbands: int
    is_contiguous: bool
    longest_run: int
    most_sharers: int
    distortion: float


class Network(Struct):
    """All parts of a problem share it."""

    law: RateLaw
    subbands: int
    is_contiguous: bool  # whether a device may use any run, and not just the whole band
    has_runs: bool  # whether that leaves it a choice
    longest_run: int
    most_sharers: int  # of one run at a node, whose runs are then the same or apart. 0 if they may overlap freely.
    is_flat: bool  # whether every link is the same on all subbands
    distortion: float  # κ: a node's noise grows by κ times the mean power at its antennas
    nodes: Table[Node]
    senders: Table[Sender]
    links: Table[Link]  # by sender, and then by node
    by_node: Indices  # the links
    gains: Complexes
    best_beams: ComplexRows  # [links, N]: of norm 1, which reach the best SNR
    codeword_snrs: RealRows  # [links, TPMIs]: the means over the subbands
    codewords: ComplexRows
    most_signals: int  # the entries that decomposing what a node hears may need

    def __init__(
        self,
        law: RateLaw,
        band: Band,
        nodes: Table[Node],
        senders: Table[Sender],
        links: Table[Link],
        gains: Complexes,
    ) -> None:
        """Of the links, only the first columns count."""
        self.band, most_ports = band, max(senders["antennas"].tolist(), default=1)
        most_codewords = max(senders["codewords"].tolist(), default=0)
        self.has_codebooks = most_codewords > 0
        super().__init__(
            law=law,
            **band._asdict(),
            has_runs=band.is_contiguous and band.subbands > 1,
            nodes=nodes,
            senders=senders,
            links=links,
            by_node=links["node"].argsort(kind="stable"),
            gains=gains,
            best_beams=np.zeros((len(links), most_ports), complex),
            codeword_snrs=np.zeros((len(links), most_codewords)),
            codewords=CODEWORDS,
        )
        self._measure(np.empty(self._index() + 4 * most_ports**2, complex), np.empty(band.subbands))
        # Each device has one SINR, any beam, and a rate that is smooth in both, as in the paper.
        has_rules = self.has_runs or band.most_sharers or self.has_codebooks or law.cap < math.inf
        self.is_ideal = self.is_flat and not (has_rules or band.distortion)

    def gain_of(self, link: int) -> ComplexRows:
        """[subbands × M, N]"""
        sender, node, start, subbands, *_ = self.links[link : link + 1].tolist()[0]
        rows, columns = subbands * self.nodes["antennas"][node], self.senders["antennas"][sender]
        return self.gains[start : start + rows * columns].reshape(rows, columns)

    def strongest_beams(self, links: Indices) -> ComplexRows:
        """On each link, the one with the greatest mean gain among those that its device may use."""
        beams, senders = self.best_beams[links], self.senders.take(self.links["sender"][links])
        if self.has_codebooks:
            codewords = self.codewords[senders["first_codeword"] + self.codeword_snrs[links].argmax(axis=1)]
            has_codebook = senders["codewords"] > 0
            beams[has_codebook, :4] = codewords[has_codebook, : beams.shape[1]]
        return beams

    @inner
    def gain_on(self, link: Link, subband: int) -> Matrix:
        """[M, N]"""
        rows, columns = self.nodes[link.node].antennas, self.senders[link.sender].antennas
        return matrix(self.gains, link.start + (subband if link.subbands > 1 else 0) * rows * columns, rows, columns)

    @inner
    def distorted(self, snr: float, link: Link) -> float:
        """The SINR of a device that has this SNR and the node to itself."""
        return snr / (1 + self.distortion * snr / self.nodes[link.node].antennas)

    @kernel
    def _index(self) -> int:
        """Returns the most gains that a device has."""
        self.is_flat, most, start = True, 0, 0
        for e in range(len(self.links)):
            link = self.links[e]
            sender, node = self.senders[link.sender], self.nodes[self.links[self.by_node[e]].node]
            if e == 0 or link.sender != self.links[e - 1].sender:
                sender.first_link, start = e, link.start
            if e == 0 or self.links[self.by_node[e]].node != self.links[self.by_node[e - 1]].node:
                node.first_heard = e
            sender.end_link = node.end_heard = e + 1
            most = max(most, link.start - start + link.subbands * self.nodes[link.node].antennas * sender.antennas)
            self.most_signals = max(self.most_signals, 3 * (e + 1 - node.first_heard) * node.antennas)
            self.is_flat &= link.subbands == 1
        return most

    @long_kernel
    def _measure(self, work: Complexes, limits: Reals) -> None:
        for e in range(len(self.links)):
            link = self.links[e]
            sender = self.senders[link.sender]
            rows, ports = link.subbands * self.nodes[link.node].antennas, sender.antennas
            gain, beam = (
                matrix(self.gains, link.start, rows, ports),
                matrix(self.best_beams, e * self.best_beams.shape[1], ports, 1),
            )
            coarse = matrix(work, len(work) - rows * ports, rows, ports)
            for i in range(rows):
                for n in range(ports):
                    coarse[i, n] = rounded_gain(gain[i, n])
            link.search_snr = strongest_mode(coarse, beam, work) / link.subbands
            link.best_snr = link.peak_snr = snr = heard_power(gain, beam) / link.subbands
            link.is_audible = snr >= _WEAKEST_SNR
            for subband in range(link.subbands if link.subbands > 1 else 0):
                if not link.is_audible:
                    own = matrix(work, len(work) - ports, ports, 1)
                    link.is_audible = strongest_mode(self.gain_on(link, subband), own, work) >= _WEAKEST_SNR
            can_pick = self.has_runs and link.subbands > 1
            for subband in range(link.subbands if can_pick else 0):
                own = self.gain_on(link, subband)
                limits[subband] = _power(own) if ports == 1 else math.sqrt(_power(_lesser_gram(own, work)))  # ‖GᴴG‖_F
                link.peak_snr = max(link.peak_snr, limits[subband])
            if sender.codewords:
                snr = self._try_codewords(e, limits)
            self._limit(link, snr, limits[: link.subbands * can_pick])

    @inner
    def _try_codewords(self, e: int, limits: Reals) -> float:
        """Sets the greatest gain on each subband, and returns the greatest mean."""
        link, sender, best = self.links[e], self.senders[self.links[e].sender], 0.0
        fill(limits, 0.0)
        for tpmi in range(sender.codewords):
            codeword, mean = matrix(self.codewords, 4 * (sender.first_codeword + tpmi), sender.antennas, 1), 0.0
            for subband in range(link.subbands):
                snr = heard_power(self.gain_on(link, subband), codeword)
                limits[subband], mean = max(limits[subband], snr), mean + snr / link.subbands
            self.codeword_snrs[e, tpmi], best = rounded(mean), max(best, mean)
        return best

    @inner
    def _limit(self, link: Link, best_snr: float, limits: Reals) -> None:
        """No beam gains more on a subband than its limit, which is given if a run can pick among them.

        On a run of n subbands, a beam's mean gain is at most that of the n highest limits, and at most S/n times its
        mean over the band. No run does better than a flat one with its mean gain.
        """
        law, highest, link.rate, link.efficiency = self.law, 0.0, 0.0, 0.0
        for i in range(len(limits)):
            limit, place = limits[i], i
            while place > 0 and limits[place - 1] < limit:
                limits[place], place = limits[place - 1], place - 1
            limits[place] = limit
        for n in range(1 if self.has_runs else self.subbands, self.longest_run + 1):
            part = n / self.subbands
            highest += limits[n - 1] if len(limits) else math.inf
            snr = min(highest / n, best_snr / part if len(limits) else best_snr) / part
            efficiency = 0.0 if law.has_table else min(law.efficiency(self.distorted(snr, link)), law.cap)
            most_sinr = self.distorted(snr, link) * _WITHIN_ROUNDING  # which rules most rungs out without a division
            for i in range(len(law.rungs) - 1, -1, -1):
                rung = law.rungs[i]
                if (
                    rung.needed_sinr <= most_sinr
                    and rung.needed_sinr <= self.distorted(snr * rung.most_power, link) * _WITHIN_ROUNDING
                ):
                    efficiency = rung.efficiency
                    break
            link.efficiency = max(link.efficiency, efficiency)
            link.rate = max(link.rate, law.bit_per_nat * part * efficiency)

    @long_kernel
    def limit_joint_rates(self, work: Complexes) -> None:
        """A device's SNR at the cloud is at most that of all forwarding nodes' channels stacked. And a node that hears
        the SNR s can, in c nats, pass on no more than s (1 − e⁻ᶜ)/(1 + s e⁻ᶜ), which adds up over the nodes."""
        for k in range(len(self.senders)):
            sender, passed_on, size = self.senders[k], 0.0, 0
            for e in range(sender.first_link, sender.end_link):
                link = self.links[e]
                nats = self.nodes[link.node].fronthaul_bit_per_s / self.law.bit_per_nat
                passed_on += link.best_snr * -math.expm1(-nats) / (1 + link.best_snr * math.exp(-nats))
                for i in range(self.nodes[link.node].antennas * sender.antennas if nats > 0 else 0):
                    size += 1
                    work[len(work) - size] = self.gains[link.start + i]  # Reversed rows and columns change no mode.
            stacked = matrix(work, len(work) - size, size // sender.antennas, sender.antennas)
            beam = matrix(work, 3 * sender.antennas**2, sender.antennas, 1)
            sender.joint_rate = self.law.rate(min(strongest_mode(stacked, beam, work), passed_on))

    def find_joint_rates(self) -> None:
        self.limit_joint_rates(np.empty(self._index() + 4 * self.best_beams.shape[1] ** 2, complex))

    @kernel
    def nearest_codeword(self, number: int, beam: Complexes) -> tuple[int, float, bool]:
        """Its TPMI, or −1 for a beam of 0; the power that scales it; and whether those give just that beam."""
        sender, nearest, greatest = self.senders[number], (-1, 0.0, False), 0.0
        power = row_power(matrix(beam, 0, 1, sender.antennas), 0)
        for tpmi in range(sender.codewords):
            codeword = matrix(self.codewords, 4 * (sender.first_codeword + tpmi), 1, sender.antennas)
            own, overlap, error = row_power(codeword, 0), 0j, 0.0
            for n in range(sender.antennas):
                overlap = fma(conj(codeword[0, n]), beam[n], overlap)
                error += abs2(beam[n] - math.sqrt(power / own) * codeword[0, n])
            if abs2(overlap) / own > greatest:
                nearest, greatest = (tpmi, power / own, error <= 1e-10 * power / own), abs2(overlap) / own
        return nearest


@inner
def _power(a: Matrix) -> float:
    result = 0.0
    for i in range(a.rows):
        result += row_power(a, i)
    return result


@inner
def heard_power(gain: Matrix, beam: Matrix) -> float:
    """‖G v‖²"""
    result = 0.0
    for i in range(gain.rows):
        heard = 0j
        for n in range(gain.columns):
            heard = fma(gain[i, n], beam[n, 0], heard)
        result += abs2(heard)
    return result


@inner
def _lesser_gram(gain: Matrix, work: Complexes) -> Matrix:
    """GᴴG or G Gᴴ, whichever is smaller."""
    size = min(gain.rows, gain.columns)
    form = matrix(work, 0, size, size)
    if size == gain.columns:
        multiply(form, adjoint(gain), gain, False)
    else:
        multiply(form, gain, adjoint(gain), False)
    return form


@inner
def strongest_mode(gain: Matrix, beam: Matrix, work: Complexes) -> float:
    """Sets the beam [N, 1] of norm 1 with the greatest ‖G v‖², and returns that. It needs 2 N² entries of work.

    Each squaring doubles the number of power iterations, so even modes that nearly tie cost only 1e-9 of the result.
    """
    form = _lesser_gram(gain, work)
    if not trace(form) > 1e-150:
        return 0.0
    size = form.rows
    square = matrix(work, size * size, size, size)
    for _ in range(30):
        scale(square, 1 / trace(form), form)
        multiply(form, adjoint(square), square, False)
        if trace(form) > 1 - 1e-5:  # of rank one
            break
    largest = 0
    for i in range(size):
        largest = i if real(form[i, i]) > 1.01 * real(form[largest, largest]) else largest  # Rounding breaks no tie.
    mode = matrix(work, size * size, size, 1)
    for i in range(size):
        mode[i, 0] = form[i, largest]
    if size == gain.columns:
        scale(beam, 1.0, mode)
    else:
        multiply(beam, adjoint(gain), mode, False)
    scale(beam, 1 / math.sqrt(_power(beam)), beam)
    return heard_power(gain, beam)
