"""Propagation paths with their delays, and the frequency response that they give."""

import numpy as np

from fran_solver.schema.arguments import Array, fail
from fran_solver.schema.layouts import PARTS, PATH, Layout

# 3,000 km. A longer delay is in another unit.
_MAX_DELAY_S = 0.01
_ANTENNAS = ("node_antenna", "device_antenna")


def subband_middles(subbands: int) -> Array:
    """In bandwidths from the carrier frequency."""
    return (np.arange(subbands) + 0.5) / subbands - 0.5


def delays_like(array: Array, shape: tuple[int, ...], names: list[str], layout: Layout) -> Array:
    """The delays, with all the axes of the channels. Those that they leave out get the length 1."""
    if array.dtype.kind == "c":
        fail("delays", "must be real, in s, but are complex")
    if PATH not in names:
        fail("delays", f"need an axis of the channels that is named {PATH}")
    if layout.preset == "deepmimo" and array.ndim:  # Its num_paths cuts the channels short, but not the delays.
        array = array[..., : shape[-1]]
    left_out, lengths = [(), _ANTENNAS, ("time",), (*_ANTENNAS, "time")], dict(zip(names, shape, strict=True))
    forms = [{name: lengths[name] for name in names if name not in (*absent, PARTS)} for absent in left_out]
    # Axes of length 1 are no guide: MATLAB drops the last ones, and NumPy's users add some to broadcast.
    fitting = {
        tuple(form.get(name, 1) for name in names)
        for form in forms
        if [length for length in form.values() if length != 1] == list(array.squeeze().shape)
    }
    if array.ndim == len(shape) and array.shape in fitting:
        return array
    if len(fitting) != 1:
        shapes = " or ".join(dict.fromkeys(str(tuple(form.values())) for form in (forms[2], forms[3])))
        cause = "which could be read in two ways" if fitting else "which doesn't fit the channels"
        fail("delays", f"has the shape {array.shape}, {cause}; it should be {shapes}")
    return array.reshape(fitting.pop())


def without_padding(gains: Array, delays: Array) -> tuple[Array, Array]:
    """Both are [device, node, path, ...]. Sionna gives a missing path the delay -1, and DeepMIMO NaN."""
    if (is_nan := np.isnan(gains)).any():
        gains = np.where(is_nan & (np.isnan(delays) | (delays == -1)), 0, gains)
    is_usable = np.abs(delays) <= _MAX_DELAY_S
    if (is_bad := (gains != 0) & ~is_usable).any():
        device, node, path, *_ = place = np.unravel_index(is_bad.argmax(), is_bad.shape)
        fail(
            "delays",
            f"path {path} from device {device} to node {node}, counting from 0, has a gain but the delay "
            f"{np.broadcast_to(delays, gains.shape)[place]:g}; delays are in s, and at most {_MAX_DELAY_S:g}",
        )
    return gains, np.where(is_usable, delays, 0).astype(float)


def response(gains: Array, delays: Array, frequencies_hz: Array) -> Array:
    """From [link, path, row, column] to [link, frequency, row, column]. The gains hold the carrier's phase already."""
    result = np.empty((len(gains), len(frequencies_hz), *gains.shape[2:]), complex)
    for index, frequency in enumerate(frequencies_hz):  # All at once, the phases could outgrow the memory.
        result[:, index] = np.einsum("lprc,lprc->lrc", gains, np.exp(-2j * np.pi * frequency * delays))
    return result
