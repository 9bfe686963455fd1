"""Whole-matrix operations, built on the rows of `linalg`. They are called, not inlined, which keeps compiling short.

A shape is (rows of the result, terms in each sum, columns of the result).
"""

from fran_solver.compiling import kernel
from fran_solver.fast import linalg
from fran_solver.fast.linalg import CONJUGATE, PLAIN
from fran_solver.model.arrays import Complexes

Shape = tuple[int, int, int]


@kernel
def multiply(result: Complexes, left: Complexes, right: Complexes, shape: Shape) -> None:
    """result = left right."""
    for i in range(shape[0]):
        linalg.combine(result[i], left[i], PLAIN, right, shape[1], shape[2])


@kernel
def add_product(result: Complexes, left: Complexes, right: Complexes, shape: Shape) -> None:
    """result += left right."""
    for i in range(shape[0]):
        linalg.accumulate(result[i], left[i], PLAIN, right, shape[1], shape[2])


@kernel
def multiply_adjoint(result: Complexes, left: Complexes, right: Complexes, shape: Shape) -> None:
    """result = leftᴴ right."""
    for i in range(shape[0]):
        linalg.combine(result[i], left[:, i], CONJUGATE, right, shape[1], shape[2])


@kernel
def scale(result: Complexes, matrix: Complexes, factor: float, rows: int, columns: int) -> None:
    """result = factor matrix."""
    for i in range(rows):
        for j in range(columns):
            result[i, j] = linalg.scaled(matrix[i, j], factor)


@kernel
def add_scaled(result: Complexes, matrix: Complexes, factor: float, rows: int, columns: int) -> None:
    """result += factor matrix."""
    for i in range(rows):
        for j in range(columns):
            result[i, j] += linalg.scaled(matrix[i, j], factor)


@kernel
def adjoint(result: Complexes, matrix: Complexes, rows: int, columns: int) -> None:
    """result = matrixᴴ, for a matrix of this size."""
    for i in range(rows):
        for j in range(columns):
            result[j, i] = matrix[i, j].conjugate()


@kernel
def set_identity(result: Complexes, size: int) -> None:
    for i in range(size):
        for j in range(size):
            result[i, j] = i == j


@kernel
def trace(matrix: Complexes, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += matrix[i, i].real
    return total


@kernel
def factorise_shifted(factor: Complexes, matrix: Complexes, gain: float, size: int) -> None:
    """The factor of I + gain matrix, as `linalg.factorise` leaves it."""
    scale(factor, matrix, gain, size, size)
    for i in range(size):
        factor[i, i] += 1
    linalg.factorise(factor, size)


@kernel
def whiten(factor: Complexes, matrix: Complexes, size: int, width: int) -> None:
    linalg.whiten(factor, matrix, size, width)


@kernel
def solve(factor: Complexes, matrix: Complexes, size: int, width: int) -> None:
    linalg.solve(factor, matrix, size, width)
