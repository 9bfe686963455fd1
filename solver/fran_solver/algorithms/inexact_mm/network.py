"""A problem as dense NumPy arrays, and the core's radio model on such arrays.

Gains are scaled so that the noise is 1 and every beam has ‖v‖ ≤ 1. Beams are [K, N], padded with zeros to the most
antennas that a device has. What a receiver *hears* is a matrix with the row h_j = G_j v_j for each device.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fran_solver import _core
from fran_solver.problem import Problem
from fran_solver.schema.snapshot import weight_of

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
        self.core, devices, nodes, cloud = problem.core, problem.devices, problem.nodes, problem.snapshot.cloud
        self.antennas = np.array([device.antennas for device in devices])
        self.bits, self.flop, self.weight = np.array(
            [(d.task_bits, d.task_flop, weight_of(d)) for d in devices], float
        ).T
        fronthaul = [node.fronthaul_bit_per_s for node in nodes]
        capacities = [
            *(node.compute_flop_per_s for node in nodes),
            *fronthaul,
            cloud.compute_flop_per_s if cloud else 0,
        ]
        self.capacity: Reals = np.array(capacities, float)
        self.fronthaul_nats = [self.core.nats(each) for each in fronthaul]

        # For each node, G [K, its antennas, N], which is 0 where there is no link.
        self.gain = [np.zeros((len(devices), node.antennas, self.antennas.max()), complex) for node in nodes]
        for k, device in enumerate(devices):
            for node in self.core.best_snrs(k):
                self.gain[node][k, :, : device.antennas] = self.core.gain(k, node)

        owned = [(k, route) for k in range(len(devices)) for route in self.core.routes(k)]
        self.routes = [route for _, route in owned]
        self.route_device = np.array([k for k, _ in owned])
        self.route_node = np.array([route.node for route in self.routes])
        self.in_cloud = np.array([route.is_in_cloud for route in self.routes])
        self.is_joint = np.array([route.kind == _core.RouteKind.JOINT for route in self.routes])
        self.route_delay = self.in_cloud * (cloud.delay_s if cloud else 0.0)
        self.cost_alone = np.array([self.core.cost_alone(k, route) for k, route in owned])

    def plan_of(self, route: Indices, beams: Complexes, compression: Compression | None = None) -> _core.Plan:
        """With the best shares."""
        matrices = [matrix.tolist() for matrix in compression or ()]
        return _core.Plan([self.routes[each] for each in route], self._unpadded(beams), matrices)

    def rates(self, sinr: Reals) -> Reals:
        return np.array([self.core.rate(each) for each in sinr])

    def heard_at(self, receiver: int, beams: Complexes, compression: Compression | None = None) -> Complexes:
        """Against unit noise, at a node or at the cloud, which counts as receiver L."""
        if receiver < len(self.gain):
            return np.asarray(np.einsum("kmn,kn->km", self.gain[receiver], beams))
        assert compression is not None
        return np.hstack([self.heard_at(node, beams) @ whitened(matrix).T for node, matrix in enumerate(compression)])

    def fill_fronthaul(self, beams: Complexes, shapes: Compression) -> Compression:
        """Each matrix, scaled to fill its node's fronthaul."""
        filled = _core.fill_fronthaul(self.core, self._unpadded(beams), [shape.tolist() for shape in shapes])
        return [_matrix(rows, shape.shape[1]) for rows, shape in zip(filled, shapes, strict=True)]

    def _unpadded(self, beams: Complexes) -> list[list[complex]]:
        return [beam[:antennas].tolist() for beam, antennas in zip(beams, self.antennas, strict=True)]


def lmmse_sinr(heard: Complexes, wanted: Indices) -> Reals:
    return np.array(_core.lmmse_sinr(heard.conj().tolist(), wanted.tolist()))


def lmmse_receivers(heard: Complexes, wanted: Indices) -> tuple[Complexes, Complexes]:
    """A row for each wanted signal: its receiver u = Cov(y)⁻¹ h, and each h_jᴴ u."""
    receivers, responses = _core.lmmse_receivers(heard.conj().tolist(), wanted.tolist())
    return _matrix(receivers, len(wanted)).T, _matrix(responses, len(wanted)).T


def whitened(compression: Complexes) -> Complexes:
    """(I + A Aᴴ)^(−1/2) A, up to a rotation: what A passes on, measured against the noise A n + q."""
    return _matrix(_core.whitened_compression(compression.tolist()), compression.shape[1])


def fronthaul_load(compression: Complexes, heard: Complexes) -> float:
    """In nats for each use of the band."""
    return _core.fronthaul_load(compression.tolist(), heard.conj().tolist())


def _matrix(rows: Sequence[Sequence[complex]], columns: int) -> Complexes:
    return np.array(rows, complex).reshape(len(rows), columns)
