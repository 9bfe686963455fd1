"""Puts a simulator's tensor of channels in the order [device, node, node antenna, device antenna]."""

import math
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any, NamedTuple, NoReturn, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fran_solver.schema.base import Fault, quote, refuse
from fran_solver.schema.fields import Direction, Pick, Preset

# 4 GiB as complex numbers.
MAX_ENTRIES = 2**28

_ORDER = ("device", "node", "node_antenna", "device_antenna")
_ENDS = {"uplink": {"tx": "device", "rx": "node"}, "downlink": {"tx": "node", "rx": "device"}}
_BY_END = ("rx", "tx", "rx_antenna", "tx_antenna")
_PARTS = "re_im"


class _Habit(NamedTuple):
    axes: str
    direction: Direction | None  # None if either end may transmit
    listed: str = ""  # what a list of such arrays runs over
    is_matlab: bool = False


_PRESETS = {
    "sionna": _Habit("rx rx_antenna tx tx_antenna time frequency", None, listed=_PARTS),
    "deepmimo": _Habit("rx rx_antenna tx_antenna subcarrier", "downlink", listed="tx"),
    "quadriga": _Habit("rx_antenna tx_antenna path_or_carrier snapshot rx tx", "downlink", is_matlab=True),
}


class Layout(NamedTuple):
    """What the caller says of a tensor: the arguments of Snapshot.from_arrays."""

    axes: str | Sequence[str] | None
    preset: Preset | None
    direction: Direction | None
    select: Mapping[str, Pick]
    subcarriers: int | None


def uplink_gains(channels: ArrayLike, layout: Layout) -> NDArray[np.complex128]:
    """By reciprocity the uplink is the downlink's transpose, so a change of direction only renames the axes."""
    tensor, scale = _as_numbers(channels), _scale(layout)
    is_list = isinstance(channels, list | tuple) and any(hasattr(part, "shape") for part in channels)
    names = _names_of(layout, tensor.shape, is_list)
    tensor = tensor.reshape(tensor.shape + (1,) * (len(names) - tensor.ndim))
    tensor, names = _without_other_axes(tensor, _by_role(names, layout), layout.select)
    if _PARTS in names:
        tensor = _joined(tensor, names.index(_PARTS))
        names.remove(_PARTS)
    elif tensor.dtype.kind != "c":
        fail("channels", f"must be complex gains, but are real; if an axis holds both parts, name it {_PARTS}")
    missing = [name for name in _ORDER if name not in names]
    tensor = tensor.reshape(tensor.shape + (1,) * len(missing))
    return np.asarray(tensor.transpose([[*names, *missing].index(name) for name in _ORDER]), np.complex128) * scale


def axis_names(axes: str | Sequence[str]) -> list[str]:
    if isinstance(axes, str):
        axes = axes.strip("[]() ").split("," if "," in axes else None)
    return [re.sub(r"[\s-]+", "_", str(name).strip().lower()) for name in axes]


def count_axes(layout: Layout, is_listed: bool) -> int:
    """How many axes the layout gives an array, or each of a list of them. 0 if it doesn't say."""
    if layout.axes:
        return len(axis_names(layout.axes)) - is_listed
    return len(axis_names(habit.axes)) if (habit := _PRESETS.get(str(layout.preset))) else 0


def is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def fail(argument: str, detail: str) -> NoReturn:
    refuse([Fault((argument,), detail)])
    raise AssertionError("unreachable")


def _as_numbers(channels: ArrayLike) -> NDArray[Any]:
    if np.ma.is_masked(channels):
        fail("channels", "has masked entries; a missing link is 0, as from .filled(0)")
    try:
        tensor = np.asarray(channels)
    except ValueError:
        fail("channels", "must be one array, but its parts differ in shape; pad the smaller ones with zeros")
    if tensor.dtype.kind not in "iufc":
        fail("channels", f"must be an array of numbers, but holds {tensor.dtype.name}")
    return tensor


def _scale(layout: Layout) -> float:
    if layout.preset == "deepmimo" and layout.subcarriers is None:
        fail(
            "subcarriers",
            "is required: DeepMIMO divides the power by its parameter ofdm.subcarriers, "
            "which the array doesn't show, since it holds only the selected ones",
        )
    if layout.subcarriers is not None and layout.preset not in (None, "deepmimo"):
        fail("subcarriers", f"doesn't apply to {layout.preset}, which doesn't divide the power; leave it out")
    if layout.subcarriers is not None and not is_count(layout.subcarriers):
        fail("subcarriers", f"must be a whole number of at least 1, but is {quote(layout.subcarriers)}")
    return math.sqrt(layout.subcarriers or 1)


def _names_of(layout: Layout, shape: tuple[int, ...], is_list: bool) -> list[str]:
    if (layout.axes is None) == (layout.preset is None):
        fail("axes", f"name each axis of the shape {shape}, or else give a preset: one of the two")
    if layout.axes is not None:
        names = axis_names(layout.axes)
    elif habit := _PRESETS.get(str(layout.preset)):
        names = axis_names(habit.axes)
        if is_list and not habit.listed:
            fail("preset", f"{layout.preset} takes one array; for several, name the axes, beginning with theirs")
        if is_list:
            names.insert(0, habit.listed)
        if habit.is_matlab and 2 <= len(shape) < len(names):  # It drops the last axes if their length is 1.
            return names
    else:
        fail("preset", f"must be one of {', '.join(_PRESETS)}, but is {quote(layout.preset)}")
    if len(names) != len(shape):
        detail = f"the shape {shape} has {len(shape)} axes, not the {len(names)} of {','.join(names)}"
        fail("preset", f"{detail}; name the axes instead") if layout.preset else fail("axes", detail)
    return names


def _by_role(names: list[str], layout: Layout) -> list[str]:
    """With device and node in place of tx and rx."""
    direction = layout.direction or (_PRESETS[layout.preset].direction if layout.preset else None)
    if direction not in (None, *get_args(Direction)):
        fail("direction", f"must be uplink or downlink, but is {quote(direction)}")
    if set(names) & set(_BY_END):
        if direction is None:
            fail("direction", "is required: uplink if the devices are tx, or downlink if the nodes are")
        names = [_ENDS[direction][name[:2]] + name[2:] if name in _BY_END else name for name in names]
    for name in names:
        if names.count(name) > 1:
            fail("axes", f"two axes are named {quote(name)}")
    return names


def _without_other_axes(
    tensor: NDArray[Any], names: list[str], select: Mapping[str, Pick]
) -> tuple[NDArray[Any], list[str]]:
    others = {name: length for name, length in zip(names, tensor.shape, strict=True) if name not in (*_ORDER, _PARTS)}
    picks = dict(zip(axis_names(list(select)), select.values(), strict=True))
    for name in picks.keys() - others.keys():
        fail("select", f"{quote(name)} is not among the axes to select from: {', '.join(others) or 'there are none'}")
    for name, length in others.items():
        _check_pick(name, length, picks.setdefault(name, 0) if length == 1 else picks.get(name))
    # An index comes first, so that only that part of a mapped file is read.
    summed = [name for name in others if picks[name] == "sum"]
    index: list[Any] = [picks[name] if name in others and name not in summed else slice(None) for name in names]
    tensor = np.asarray(tensor[tuple(index)])
    left = [name for name in names if name not in others or name in summed]
    if tensor.size > MAX_ENTRIES:
        fail("channels", f"the selected part has {tensor.size:,} entries, over the limit of {MAX_ENTRIES:,}")
    if summed:
        tensor = np.asarray(tensor.sum(tuple(map(left.index, summed)), dtype=np.result_type(tensor, float)))
    return tensor, [name for name in left if name not in summed]


def _check_pick(name: str, length: int, pick: object) -> None:
    if pick is None:
        near = get_close_matches(name, (*_ORDER, *_BY_END), n=1, cutoff=0.75)
        fail(
            "select",
            f"the axis {quote(name)} has {length} entries: select one by its index, or for paths their sum"
            + (f"; or did you mean the axis {near[0]}?" if near else ""),
        )
    if pick != "sum" and not (isinstance(pick, Integral) and -length <= int(pick) < length):
        fail("select", f"{quote(name)} must be an index from 0 to {length - 1}, or sum, but is {quote(pick)}")


def _joined(tensor: NDArray[Any], axis: int) -> NDArray[Any]:
    if tensor.shape[axis] != 2 or tensor.dtype.kind == "c":
        fail("channels", f"must be real, with 2 entries along {_PARTS}: the real and the imaginary parts")
    re_part, im_part = np.moveaxis(tensor, axis, 0)
    return np.asarray(re_part + 1j * im_part)
