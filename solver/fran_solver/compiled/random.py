"""Random numbers that a search's kernels and its Python share, and that no library's release changes: SplitMix64."""

import cmath
import math

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.structs import Reals, Struct

_STEP, _FIRST_MIX, _SECOND_MIX = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Random(Struct):
    state: int

    def __init__(self, seed: int) -> None:
        super().__init__(state=seed * int(_FIRST_MIX))  # so that near seeds are far apart

    @inline
    def bits(self) -> int:
        """53 of them."""
        z = np.uint64(self.state) + _STEP
        self.state = np.int64(z)  # type: ignore[assignment]
        z = (z ^ (z >> np.uint64(30))) * _FIRST_MIX
        z = (z ^ (z >> np.uint64(27))) * _SECOND_MIX
        return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))  # type: ignore[return-value]

    @kernel
    def uniform(self) -> float:
        """In [0, 1)."""
        return self.bits() * 2.0**-53

    @kernel
    def fill_uniform(self, draws: Reals) -> None:
        for i in range(len(draws)):
            draws[i] = self.uniform()

    @inline
    def below(self, count: int) -> int:
        """In [0, count), for a count under 2³¹."""
        return (self.bits() >> 21) * count >> 32

    @inner
    def factor(self, spread: float) -> float:
        """Up to e to the power of the spread, either way."""
        return math.exp(spread * (2 * self.uniform() - 1))

    @inner
    def normal(self) -> complex:
        """Of unit power."""
        return cmath.rect(math.sqrt(-math.log(1 - self.uniform())), 2 * math.pi * self.uniform())
