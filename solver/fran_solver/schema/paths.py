"""Propagation paths with their delays, and the frequency response that they give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def subband_middles(subbands: int) -> NDArray[Any]:
    """In bandwidths from the carrier frequency."""
    return (np.arange(subbands) + 0.5) / subbands - 0.5
