"""The beams as a real variable. CVXPY's complex ones take several times as long to reduce."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from fran_solver.algorithms.inexact_mm.network import Complexes


class BeamStep:
    """The step δ from the present beams [K, N]. Each entry's real and imaginary parts are neighbours."""

    def __init__(self, beams: Complexes) -> None:
        self._present = np.ascontiguousarray(beams).view(float)
        self._step = cp.Variable(self._present.size)

    def within_power(self) -> cp.Constraint:
        beams = self._present + cp.reshape(self._step, self._present.shape, "C")
        return cp.SOC(np.ones(len(self._present)), beams, axis=1)

    def rise(self, residual: Complexes, slope: Complexes) -> cp.Expression:
        """For each row, by how much Σ |residual + slope · δ_j|² rises.

        The residuals are [rows, ..., K], and the slopes [rows, ..., K, N].
        """
        rows, (devices, columns) = len(slope), slope.shape[-2:]
        # Re(a δ) and Im(a δ) are the real inner products of δ with a* and with i a*.
        real = np.ascontiguousarray(np.stack([slope.conj(), 1j * slope.conj()], axis=1)).view(float)
        values = real.reshape(-1, 2 * columns)
        matrix = sparse.bsr_array(
            (values[:, None], np.arange(len(values)) % devices, np.arange(len(values) + 1)),
            shape=(len(values), self._step.size),
        ).tocsr()
        matrix.eliminate_zeros()
        tangent = np.ascontiguousarray(residual[..., None] * slope.conj()).view(float)
        linear = tangent.reshape(rows, -1, self._step.size).sum(axis=1) @ self._step
        return 2 * linear + cp.sum_squares(cp.reshape(matrix @ self._step, (rows, -1), "C"), axis=1)

    def reached(self) -> Complexes:
        return np.asarray(self._present + self._step.value.reshape(self._present.shape)).view(complex)
