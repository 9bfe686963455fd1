"""Real arrays, which hold amplitudes or powers with no phase."""

from typing import get_args

import numpy as np

from fran_solver.schema.arguments import Array, fail
from fran_solver.schema.base import quote
from fran_solver.schema.fields import Values

# No link gains this much, but every path loss is more.
_LEAST_LOSS_DB = 30
_USUAL_LOSS_DB = 60  # Most are more than this.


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
    _check_decibels(tensor)
    with np.errstate(over="ignore"):  # The check for infinity will name the link.
        return np.asarray(10 ** (tensor.astype(float) / 10))


def _check_decibels(tensor: Array) -> None:
    """People mark a missing link with 0, NaN or infinity, so those say nothing of the others."""
    gains = tensor[np.isfinite(tensor) & (tensor != 0)]
    if (above := gains[gains > 0]).size and (above.min() > _LEAST_LOSS_DB or np.median(above) > _USUAL_LOSS_DB):
        detail = (
            f"is power_db, but has gains of about +{np.median(above):.0f} dB; if these are path losses, negate them"
        )
        fail("values", f"{detail}, and give -inf for a missing link")
    if gains.size and (tensor == 0).any() and (gains.max() < -_LEAST_LOSS_DB or np.median(gains) < -_USUAL_LOSS_DB):
        fail("values", f"is power_db, but has 0 among gains of about {np.median(gains):.0f} dB; a missing link is -inf")


def amplitudes_of(powers: Array) -> Array:
    """Of [device, node, subband, node antenna, device antenna]."""
    if powers.shape[-2:] != (1, 1):
        fail("values", "powers are only for single antennas, since beams need phases; give complex amplitudes")
    return np.asarray(np.sqrt(powers))
