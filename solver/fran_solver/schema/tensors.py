"""Takes the uplink out of a simulator's tensor: selects from its axes, and puts those that are left in order."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fran_solver.schema.arguments import MAX_ENTRIES, Array, as_numbers, fail
from fran_solver.schema.band import (
    Band,
    frequency_axis,
    in_use_near,
    is_carrier,
    is_frequency,
    kept_carriers,
    with_subbands,
)
from fran_solver.schema.base import quote
from fran_solver.schema.fields import Pick, Values
from fran_solver.schema.layouts import BY_END, PARTS, PATH, Layout, meaning_of, path_advice
from fran_solver.schema.magnitudes import amplitudes_of, holds_powers, linear_powers
from fran_solver.schema.paths import delays_like, response, subband_middles, without_padding
from fran_solver.schema.radio import Radio
from fran_solver.schema.spelling import nearest_name

_ROLES = ("device", "node", "node_antenna", "device_antenna")
_REAL_ADVICE = (
    "is required, since the array is real: amplitude, power or power_db. "
    f"Otherwise the channels must be complex gains; if an axis holds both parts, name it {PARTS}"
)


class Uplink(NamedTuple):
    """Paths stay paths until the links are chosen, since their response can be far larger."""

    tensor: Array  # [device, node, subband or path, node antenna, device antenna]
    scale: float
    radio: Radio | None
    delays: Array | None = None  # of the paths, in s, with the length 1 along antennas that share them
    middles: Array | None = None  # of the subbands, in bandwidths from the carrier frequency

    def gains(self, devices: Array, nodes: Array, rows: int, columns: int, bandwidth_hz: float) -> Array:
        """[link, subband or 1, row, column], for the links between these devices and nodes."""
        index = (devices, nodes, slice(None), slice(rows), slice(columns))
        links = self.tensor[index]
        if self.delays is not None and self.middles is not None:
            links = response(links, self.delays[index], self.middles * bandwidth_hz)
        return np.asarray(links, np.complex128) * self.scale


def read_uplink(channels: ArrayLike, delays: ArrayLike | None, layout: Layout, band: Band) -> Uplink:
    """By reciprocity the uplink is the downlink's transpose, so a change of direction only renames the axes."""
    tensor = as_numbers("channels", channels)
    is_list = isinstance(channels, list | tuple) and any(hasattr(part, "shape") for part in channels)
    names, shape, picks, scale = meaning_of(tensor, layout, is_list, delays is not None)
    if delays is not None:
        given = as_numbers("delays", delays)
        if holds_powers(layout.values):
            fail("delays", "need the paths' amplitudes and phases, but the values are powers")
        delays = delays_like(given.reshape(shape) if given.shape == tensor.shape else given, shape, names, layout)
    tensor = tensor.reshape(shape)
    lengths: dict[str, int] = dict(zip(names, shape, strict=True))
    if delays is None or picks.get(PATH, "sum") != "sum":
        kept = frequency_axis({name: lengths[name] for name in names if name not in picks}, band, layout)
        picks = _all_picks(lengths, picks, kept, layout)
        carriers = kept_carriers(kept, lengths[kept], band) if kept else None
        tensor = _selected(tensor, names, picks, kept, layout.values, carriers)
        for name in picks:
            if is_carrier(name) and lengths[name] > 1 and picks[name] != "sum" and not tensor.any():
                fail(
                    "select",
                    f"{name} {picks[name]} is null on all links, as a centre or guard carrier is; take another",
                )
        return Uplink(tensor, scale, band.radio if kept is None else with_subbands(band.radio, tensor.shape[2]))
    picks = _all_picks(lengths, {name: pick for name, pick in picks.items() if name != PATH}, PATH, layout)
    paths = _selected(tensor, names, picks, PATH, layout.values)
    tensor, delays = without_padding(paths, _selected_delays(delays, names, picks))
    if band.subbands is None:
        return Uplink(tensor.sum(axis=2, keepdims=True, dtype=complex), scale, band.radio)
    middles = subband_middles(band.subbands) + (0.5 if layout.habit and layout.habit.is_one_sided else 0)
    return Uplink(tensor, scale, band.radio, delays, middles)


def _all_picks(
    lengths: Mapping[str, int], picks: Mapping[str, Pick], kept: str | None, layout: Layout
) -> dict[str, Pick]:
    """One for each axis that goes."""
    others = {name: length for name, length in lengths.items() if name not in (*_ROLES, PARTS, kept)}
    for name in picks.keys() - others.keys():
        fail("select", f"{quote(name)} is not among the axes to select from: {', '.join(others) or 'there are none'}")
    for name, length in others.items():
        if name in picks or length != 1:
            _check_pick(name, length, picks.get(name), layout, has_delays=kept == PATH)
    return {name: 0 if length == 1 else picks[name] for name, length in others.items()}


def _check_pick(name: str, length: int, pick: object, layout: Layout, has_delays: bool) -> None:
    may_sum = not has_delays and (name == PATH if layout.preset else not is_frequency(name))
    advice = "select one by its index"
    if is_frequency(name):
        advice += ", or give a number of subbands"
    if may_sum:
        advice += ", or for paths their sum"
    elif not has_delays and (layout.preset or pick == "sum"):
        advice += f"; {path_advice(layout)}"
    if pick is None:
        near = nearest_name(name, (*_ROLES, *BY_END))
        advice += f"; or did you mean the axis {near}?" if near else ""
        fail("select", f"the axis {quote(name)} has {length} entries: {advice}")
    if pick == "sum" and length > 1 and not may_sum:
        fail("select", f"the axis {quote(name)} can't be added up, as only paths can: {advice}")
    if pick != "sum" and not (isinstance(pick, Integral) and -length <= int(pick) < length):
        fail("select", f"{quote(name)} must be an index from 0 to {length - 1}, or sum, but is {quote(pick)}")


def _selected(
    tensor: Array,
    names: list[str],
    picks: Mapping[str, Pick],
    kept: str | None,
    values: Values | None,
    carriers: Array | None = None,
) -> Array:
    """Indices come first, so that only that part of a mapped file is read."""
    tensor, names = _indexed(tensor, names, picks)
    lengths = [
        len(carriers) if name == kept and carriers is not None else length
        for name, length in zip(names, tensor.shape, strict=True)
    ]
    if (size := math.prod(lengths)) > MAX_ENTRIES:
        fail("channels", f"the selected part has {size:,} entries, over the limit of {MAX_ENTRIES:,}")
    if kept and carriers is not None:
        axis = names.index(kept)
        if is_carrier(kept):
            carriers = in_use_near(carriers, np.moveaxis(tensor, axis, 0), values == "power_db")
        if not np.array_equal(carriers, np.arange(tensor.shape[axis])):
            tensor = tensor[tuple(carriers if name == kept else slice(None) for name in names)]
    if PARTS in names:
        tensor = _joined(tensor, names.index(PARTS))
        names.remove(PARTS)
    if is_powers := holds_powers(values):  # Paths with no phases add up as powers.
        tensor = linear_powers(tensor, values)
    elif tensor.dtype.kind != "c" and values is None:
        fail("values", _REAL_ADVICE)
    if summed := tuple(axis for axis, name in enumerate(names) if name in picks):
        tensor = np.asarray(tensor.sum(summed, dtype=np.result_type(tensor, float)))
        names = [name for name in names if name not in picks]
    tensor = _in_order(tensor, names, kept)
    return amplitudes_of(tensor) if is_powers else tensor


def _selected_delays(delays: Array, names: list[str], picks: Mapping[str, Pick]) -> Array:
    left_out = {name: 0 for name in (*picks, PARTS) if name in names and delays.shape[names.index(name)] == 1}
    return _in_order(*_indexed(delays, names, {**picks, **left_out}), PATH)


def _indexed(array: Array, names: list[str], picks: Mapping[str, Pick]) -> tuple[Array, list[str]]:
    left = [name for name in names if picks.get(name, "sum") == "sum"]
    index: list[Any] = [slice(None) if name in left else picks[name] for name in names]
    return np.asarray(array[tuple(index)]), left


def _in_order(array: Array, names: list[str], kept: str | None) -> Array:
    order = (*_ROLES[:2], kept, *_ROLES[2:])
    present = [*names, *(name for name in order if name not in names)]
    return array.reshape(array.shape + (1,) * (len(order) - array.ndim)).transpose(list(map(present.index, order)))


def _joined(tensor: Array, axis: int) -> Array:
    if tensor.shape[axis] != 2 or tensor.dtype.kind == "c":
        fail("channels", f"must be real, with 2 entries along {PARTS}: the real and the imaginary parts")
    re_part, im_part = np.moveaxis(tensor, axis, 0)
    return np.asarray(re_part + 1j * im_part)
