"""A search is chaotic in the last bit of its inputs, and the caller's units decide that bit.

So whatever goes into a descent is first rounded, coarsely enough to hide the bit and finely enough to change nothing
else.
"""

import numpy as np

from fran_solver.compiled.kernels import inline, kernel
from fran_solver.compiled.structs import Complexes, Reals

LEAST_REAL_GAIN = 1e-7  # A smaller one could be an artefact of the rounded channels.
_GRID = 2.0**32


@kernel
def rounded(value: float) -> float:
    """To 24 significant bits."""
    return np.int64((np.float64(value).view(np.int64) + 2**28) >> 29 << 29).view(np.float64)


@inline
def _rounded_part(part: float) -> float:
    return rounded(part) if abs(part) < 2**10 else np.rint(part * 2**14) / 2**14


@inline
def rounded_gain(gain: complex) -> complex:
    """The error stays far under the noise, or a loud channel of rank one would seem to have other directions."""
    return complex(_rounded_part(gain.real), _rounded_part(gain.imag))


@kernel
def round_gains(gains: Complexes) -> None:
    for i in range(len(gains)):
        gains[i] = rounded_gain(gains[i])


def all_rounded(values: Reals) -> Reals:
    return np.array([*map(rounded, values.tolist())])


@inline
def rounded_beam_entry(entry: complex) -> complex:
    """To a fixed grid, since an entry that should be 0 has no significant bits. Nulls of 190 dB survive it."""
    return complex(np.rint(entry.real * _GRID) / _GRID, np.rint(entry.imag * _GRID) / _GRID)
