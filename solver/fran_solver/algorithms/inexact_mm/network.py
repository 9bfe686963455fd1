"""A problem as dense NumPy arrays, and the evaluator's radio model on such arrays.

Gains are scaled so that the noise is 1 and every beam has ‖v‖ ≤ 1. Beams are [K, N], padded with zeros to the most
antennas that a device has. What a receiver *hears* is a matrix with the row h_j = G_j v_j for each device.
"""

import numpy as np
from numpy.typing import NDArray

from fran_solver.problem.network import Link
from fran_solver.problem.plan import FOG, JOINT, Plan
from fran_solver.problem.problem import Problem
from fran_solver.radio import compression as compressing
from fran_solver.radio import exact

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
# Each node's matrix A [rows, its antennas]. It may have no rows.
Compression = list[Complexes]


class Network:
    """Every device must have routes, and all must be sent. Resource l is node l's processor, resource L + l is its
    fronthaul, and resource 2 L is the cloud's processor."""

    def __init__(self, problem: Problem) -> None:
        self.problem, network, devices, routes = problem, problem.network, problem.devices, problem.routes
        self.antennas = network.senders["antennas"][devices["number"]]
        self.bits, self.flop, self.weight = devices["bits"], devices["flop"], devices["weight"]
        fronthaul = network.nodes["fronthaul_bit_per_s"]
        self.capacity: Reals = np.concatenate([network.nodes["flop_per_s"], fronthaul, [problem.cloud_flop_per_s]])
        self.fronthaul_nats = (fronthaul / network.law.bit_per_nat).tolist()
        # For each node, G [K, its antennas, N], which is 0 where there is no link.
        self.gain = [np.zeros((problem.size, size, self.antennas.max()), complex) for size in network.nodes["antennas"]]
        self.strongest_snr = np.zeros(problem.size)
        for e, link in enumerate(Link.plain(network.links)):
            if (k := problem.places[link.sender]) >= 0:
                self.gain[link.node][k, :, : self.antennas[k]] = network.gain_of(e)
                self.strongest_snr[k] = max(self.strongest_snr[k], link.best_snr)
        self.route_device, self.route_node, self.cost_alone = routes["device"], routes["node"], routes["alone"]
        self.in_cloud, self.is_joint = routes["kind"] != FOG, routes["kind"] == JOINT
        self.route_delay = self.in_cloud * problem.cloud_delay_s

    def plan_of(self, route: Indices, beams: Complexes, compression: Compression | None = None) -> Plan:
        """With the best shares."""
        padded = self.problem.silent_plan().beams
        padded[:, : beams.shape[1]] = beams
        return self.problem.plan_of(route.astype(np.int64), padded)._replace(compression=compression or ())

    def rates(self, sinr: Reals) -> Reals:
        return np.array([*map(self.problem.network.law.rate, sinr.tolist())])

    def heard_at(self, receiver: int, beams: Complexes, compression: Compression | None = None) -> Complexes:
        """Against unit noise, at a node or at the cloud, which counts as receiver L."""
        if receiver < len(self.gain):
            return np.asarray(np.einsum("kmn,kn->km", self.gain[receiver], beams))
        assert compression is not None
        return np.hstack([self.heard_at(node, beams) @ whitened(matrix).T for node, matrix in enumerate(compression)])

    def fill_fronthaul(self, beams: Complexes, shapes: Compression) -> Compression:
        """Each matrix, scaled to fill its node's fronthaul."""
        heard = [(self.route_device, self.heard_at(node, beams).conj()) for node in range(len(shapes))]
        return compressing.fill_fronthaul(self.problem, heard, shapes)


def lmmse_sinr(heard: Complexes, wanted: Indices) -> Reals:
    return exact.lmmse_sinr(heard.conj(), wanted.astype(np.int64))


def lmmse_receivers(heard: Complexes, wanted: Indices) -> tuple[Complexes, Complexes]:
    """A row for each wanted signal: its receiver u = Cov(y)⁻¹ h, and each h_jᴴ u."""
    receivers, responses = exact.lmmse_receivers(heard.conj(), wanted.astype(np.int64))
    return receivers.T, responses.T


def whitened(compression: Complexes) -> Complexes:
    """(I + A Aᴴ)^(−1/2) A, up to a rotation: what A passes on, measured against the noise A n + q."""
    return compressing.whitened(compression).signals.conj().T


def fronthaul_load(compression: Complexes, heard: Complexes) -> float:
    """In nats for each use of the band."""
    return compressing.fronthaul_load(compression, heard.conj())
