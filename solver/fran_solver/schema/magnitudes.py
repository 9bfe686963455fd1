"""Real arrays, which hold amplitudes or powers with no phase."""

from typing import get_args

import numpy as np

from fran_solver.schema.arguments import Array, fail
from fran_solver.schema.base import quote
from fran_solver.schema.fields import Values

# No link gains this much, but every path loss is more.
_LEAST_LOSS_DB = 30


def holds_powers(values: Values | None) -> bool:
    if values not in (None, *get_args(Values)):
        fail("values", f"must be one of {', '.join(get_args(Values))}, but is {quote(values)}")
    return values in ("power", "power_db")


def linear_powers(tensor: Array, values: Values | None) -> Array:
    if tensor.dtype.kind == "c":
        fail("values", f"is {values}, but the array is complex, and so holds amplitudes")
    if values == "power":
        if (tensor < 0).any():
            fail("values", f"is power, but the array holds {np.nanmin(tensor):g}; for decibels, give power_db")
        return tensor.astype(float)
    if tensor.size and (least := tensor.min()) > _LEAST_LOSS_DB:
        fail("values", f"is power_db, but the least gain is +{least:.0f} dB; if these are path losses, negate them")
    with np.errstate(over="ignore"):  # The check for infinity will name the link.
        return np.asarray(10 ** (tensor.astype(float) / 10))


def amplitudes_of(powers: Array) -> Array:
    """Of [device, node, subband, node antenna, device antenna]."""
    if powers.shape[-2:] != (1, 1):
        fail("values", "powers are only for single antennas, since beams need phases; give complex amplitudes")
    return np.asarray(np.sqrt(powers))
