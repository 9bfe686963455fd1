"""What Algorithm 2 adds to the convex block: the quantisation covariances Q, and the fronthaul constraint (23).

With a whole Hermitian Q under log det, an interior-point solver takes seconds a step and soon fails. So each round
moves Q = (AᴴA)⁻¹ along M directions only: Q = R diag(q) Rᴴ, where q = 1 is the present Q. R is chosen to diagonalise
the Lagrangian's slope in Q too, so that no other direction would gain at first order. Bounding ln q by 1 − 1/q then
leaves a second-order cone program.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from fran_solver.algorithms.inexact_mm.beams import BeamStep
from fran_solver.algorithms.inexact_mm.network import Complexes, Compression, Reals, fronthaul_load
from fran_solver.algorithms.inexact_mm.receivers import Receivers
from fran_solver.algorithms.inexact_mm.relaxation import LEAST_RATIO, Point, Relaxation


class Prices(NamedTuple):
    """The last round's dual variables."""

    error: Reals  # [the cloud's streams]: λ, of w e in (21)
    fronthaul: Reals  # [L]: μ, of (23)


class _Node(NamedTuple):
    """One node's terms, in the coordinates of its R."""

    rows: Complexes  # [M, M]: R⁻¹, so that the new A is diag(q)^(−1/2) R⁻¹
    error: Reals  # [the cloud's streams, M]: w uᴴQu is this times q
    trace: Reals  # [M]: tr(S Q) is this times q
    slope: Complexes  # [M, K, N]: tr(S h_j h_jᴴ) is the squared norm of this times v_j
    spare: float  # what the link has left, in nats


class Quantisation:
    def __init__(
        self, problem: Relaxation, point: Point, receivers: Receivers, prices: Prices | None, beams: BeamStep
    ) -> None:
        assert point.compression is not None
        self._present, self._streams = point.compression, problem.cloud_streams
        self._forwarding = [node for node, matrix in enumerate(point.compression) if len(matrix)]
        prices = prices or Prices(np.ones(len(self._streams)), np.ones(len(point.compression)))
        self._nodes = [_node_terms(problem, point, receivers, prices, node) for node in self._forwarding]
        sizes = [len(node.rows) for node in self._nodes]
        self._ends = np.cumsum(sizes)
        self._q = q = cp.Variable(self._ends[-1])

        error = np.zeros((len(point.sinr), q.size))
        error[self._streams] = np.hstack([node.error for node in self._nodes])
        self.error_rise = error @ (q - 1)

        # (23) is tr(S E) − ln det S − M − ln det Q ≤ C, with E = I + Σ h hᴴ + Q. This is its rise from the present.
        slope = np.zeros((len(sizes), max(sizes), *point.beams.shape), complex)
        for terms, node in zip(slope, self._nodes, strict=True):
            terms[: len(node.slope)] = node.slope
        trace = np.concatenate([node.trace for node in self._nodes])
        by_node = np.repeat(np.eye(len(sizes)), sizes, axis=1)
        rise = beams.rise((slope * point.beams).sum(axis=-1), slope)
        rise += by_node @ (cp.multiply(trace, q - 1) + cp.inv_pos(q) - 1)
        self.fronthaul = rise <= np.array([node.spare for node in self._nodes])

    def compression(self) -> Compression:
        """Once the problem is solved."""
        compression, scales = list(self._present), np.maximum(self._q.value, LEAST_RATIO) ** -0.5
        for index, node, scale in zip(self._forwarding, self._nodes, np.split(scales, self._ends[:-1]), strict=True):
            compression[index] = scale[:, None] * node.rows
        return compression

    def prices(self, of_errors: Reals) -> Prices:
        """Once the problem is solved, given the dual variable of every stream's w e."""
        fronthaul = np.zeros(len(self._present))
        fronthaul[self._forwarding] = self.fronthaul.dual_value
        return Prices(of_errors[self._streams], fronthaul)


def _node_terms(problem: Relaxation, point: Point, receivers: Receivers, prices: Prices, node: int) -> _Node:
    """Works on A y + q, where the present Q is I, and so never inverts an A that is nearly singular."""
    assert point.compression is not None
    _, singular, directions = np.linalg.svd(point.compression[node])
    matrix, gain = singular[:, None] * directions, problem.network.gain[node]
    heard = problem.network.heard_at(node, point.beams)
    u = receivers.of_cloud[node] @ directions.T / singular
    # Lemma 1: S = E⁻¹ = FᴴF, where E is the covariance of A y + q.
    root = np.linalg.qr(np.vstack([np.eye(len(matrix)), matrix.conj().T, (heard @ matrix.T).conj()]), mode="r")
    factor = np.linalg.inv(root).conj().T
    slope_in_q = u.T @ (prices.error[:, None] * u.conj()) + prices.fronthaul[node] * (factor.conj().T @ factor)
    basis = np.linalg.eigh(slope_in_q).eigenvectors
    return _Node(
        rows=basis.conj().T @ matrix,
        error=np.abs(u @ basis.conj()) ** 2,
        trace=(np.abs(factor @ basis) ** 2).sum(axis=0),
        slope=np.einsum("im,kmn->ikn", factor @ matrix, gain),
        spare=max(problem.network.fronthaul_nats[node] - fronthaul_load(matrix, heard), 0),
    )
