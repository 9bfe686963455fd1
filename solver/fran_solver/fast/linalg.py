"""Linear algebra for matrices so small that calling BLAS would cost more than the work.

Every operation is a weighted sum of rows, done a vector at a time. Arrays are larger than the matrices in them, so
each function is told how many rows count, and how wide they are. It may write up to the end of the last vector.
"""

import math
from typing import Any

from fran_solver.compiling import inline_kernel
from fran_solver.fast import simd
from fran_solver.fast.simd import LANES
from fran_solver.model.arrays import Complexes

# How `combine` reads its weights: the sign of their imaginary parts.
PLAIN, CONJUGATE = 1.0, -1.0


@inline_kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline_kernel
def squared_norm(vector: Complexes) -> float:
    total = 0.0
    for entry in vector:
        total += squared(entry)
    return total


@inline_kernel
def scaled(z: complex, factor: float) -> complex:
    """Half the work of `z * factor`, which Numba computes as a complex product."""
    return complex(z.real * factor, z.imag * factor)


@inline_kernel
def combine(result: Complexes, weights: Complexes, sign: float, rows: Complexes, count: int, width: int) -> None:
    """result = Σ_j weights[j] rows[j]."""
    at = 0
    while at + LANES < width:
        low, high = _weighted_sums(weights, sign, rows, count, at)
        simd.store(result, at, low)
        simd.store(result, at + LANES, high)
        at += 2 * LANES
    if at < width:
        simd.store(result, at, _weighted_sum(weights, sign, rows, count, at))


@inline_kernel
def accumulate(result: Complexes, weights: Complexes, sign: float, rows: Complexes, count: int, width: int) -> None:
    """result += Σ_j weights[j] rows[j]."""
    for at in range(0, width, LANES):
        simd.store(
            result, at, simd.add_scaled(simd.load(result, at), 1.0, _weighted_sum(weights, sign, rows, count, at))
        )


@inline_kernel
def gram(result: Complexes, left: Complexes, right: Complexes, count: int, size: int) -> None:
    """result = leftᴴ right, both count × size."""
    for i in range(size):
        combine(result[i], left[:, i], CONJUGATE, right, count, size)


@inline_kernel
def quadratic(form: Complexes, vector: Complexes, scratch: Complexes, size: int) -> float:
    """vᴴ A v, for a Hermitian A."""
    combine(scratch, vector, CONJUGATE, form, size, size)
    total = 0.0
    for i in range(size):
        total += (scratch[i] * vector[i]).real
    return total


@inline_kernel
def factorise(matrix: Complexes, size: int) -> None:
    """Replace the upper triangle of S ⪰ I by R, with S = RᴴR and with reciprocals on the diagonal."""
    for i in range(size):
        pivot = matrix[i, i].real
        for j in range(i):
            pivot -= squared(matrix[j, i])
        reciprocal = 1 / math.sqrt(max(pivot, 1.0))  # only rounding can take a pivot under 1
        for at in range(i - i % LANES, size, LANES):
            _eliminate(matrix[i], _weighted_sum(matrix[:, i], CONJUGATE, matrix, i, at), reciprocal, at)
        matrix[i, i] = reciprocal


@inline_kernel
def whiten(factor: Complexes, matrix: Complexes, size: int, width: int) -> None:
    """matrix = R⁻ᴴ matrix."""
    for i in range(size):
        for at in range(0, width, LANES):
            _eliminate(matrix[i], _weighted_sum(factor[:, i], CONJUGATE, matrix, i, at), factor[i, i].real, at)


@inline_kernel
def solve(factor: Complexes, matrix: Complexes, size: int, width: int) -> None:
    """matrix = S⁻¹ matrix."""
    whiten(factor, matrix, size, width)
    for i in range(size - 1, -1, -1):
        for at in range(0, width, LANES):
            known = _weighted_sum(factor[i, i + 1 :], PLAIN, matrix[i + 1 :], size - i - 1, at)
            _eliminate(matrix[i], known, factor[i, i].real, at)


@inline_kernel
def _weighted_sum(weights: Complexes, sign: float, rows: Complexes, count: int, at: int) -> Any:
    by_real = by_imaginary = simd.zero()
    for j in range(count):
        vector = simd.load(rows[j], at)
        by_real = simd.add_scaled(by_real, weights[j].real, vector)
        by_imaginary = simd.add_scaled(by_imaginary, weights[j].imag, vector)
    return _joined(by_real, sign, by_imaginary)


@inline_kernel
def _weighted_sums(weights: Complexes, sign: float, rows: Complexes, count: int, at: int) -> Any:
    """Two vectors at once. One alone would keep the processor waiting for its last sum."""
    low_real = low_imaginary = high_real = high_imaginary = simd.zero()
    for j in range(count):
        low, high, weight = simd.load(rows[j], at), simd.load(rows[j], at + LANES), weights[j]
        low_real, high_real = simd.add_scaled(low_real, weight.real, low), simd.add_scaled(high_real, weight.real, high)
        low_imaginary = simd.add_scaled(low_imaginary, weight.imag, low)
        high_imaginary = simd.add_scaled(high_imaginary, weight.imag, high)
    return _joined(low_real, sign, low_imaginary), _joined(high_real, sign, high_imaginary)


@inline_kernel
def _joined(by_real: Any, sign: float, by_imaginary: Any) -> Any:
    return simd.add_scaled(by_real, sign, simd.times_i(by_imaginary))


@inline_kernel
def _eliminate(row: Complexes, known: Any, reciprocal: float, at: int) -> None:
    """row = (row − known) × reciprocal."""
    simd.store(row, at, simd.add_scaled(simd.zero(), reciprocal, simd.add_scaled(simd.load(row, at), -1.0, known)))
