"""Finds the channels in array files, and the delays that go with them."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fran_service.errors import ServiceError
from fran_service.importing.arrays import COMPLEX, REAL, ArrayFile, read_only_real
from fran_service.importing.variables import StoredArray, lengthened
from fran_solver.schema.arguments import MAX_ENTRIES, Array
from fran_solver.schema.band import Band
from fran_solver.schema.base import quote
from fran_solver.schema.layouts import PATH, Layout, axis_names, count_axes, meaning_of
from fran_solver.schema.tensors import Uplink, read_uplink


class Channels(NamedTuple):
    uplink: Uplink
    antennas: dict[str, list[int] | None]  # of the devices and of the nodes, if cells of several sizes show them


class ChannelFiles(NamedTuple):
    """Several files make a first axis."""

    files: Sequence[ArrayFile]
    variable: str | None
    delays: str | None  # an array in each of the files, or else a file of its own

    def read(self, layout: Layout, band: Band, notes: list[str]) -> Channels:
        kinds = [COMPLEX] if layout.values is None else [REAL, COMPLEX]
        names = [self.variable or file.only_array(kinds) for file in self.files]
        if not (self.variable or self.files[0].has_one_array):
            notes.append(f"The channels are the array {quote(names[0])}. For another, give --variable.")
        parts = _within_limit(self._fitted(file, name, layout) for file, name in zip(self.files, names, strict=True))
        # A preset takes cells as it takes several files.
        is_list = len(parts) > 1 or bool(layout.preset and parts[0].cell_axes)
        arrays = [part.filled(-np.inf if layout.values == "power_db" else 0) for part in parts]
        channels = arrays if len(arrays) > 1 else arrays[0]
        delays = self._delays(self.delays or self._own_delays(names[0], layout, band))
        uplink = read_uplink(list(channels) if is_list else channels, delays, layout, band)
        if all(part.is_given is None for part in parts):
            return Channels(uplink, {})
        masks = [np.ones(part.numbers.shape, bool) if part.is_given is None else part.is_given for part in parts]
        is_given, cell_axes = np.stack(masks) if len(masks) > 1 else masks[0], parts[0].cell_axes + (len(masks) > 1)
        roles, shape, *_ = meaning_of(np.asarray(channels), layout, is_list, delays is not None)
        is_given = is_given.reshape(shape)
        cell_axes += sum(name.count("*") for name in axis_names(layout.axes or ())[:cell_axes])
        _refuse_made_up_zeros(self.files[0].path, is_given, roles, cell_axes)
        antennas = {f"{end}s": _antennas(self.files[0].path, is_given, roles, end) for end in ("device", "node")}
        return Channels(uplink, antennas)

    def _fitted(self, file: ArrayFile, name: str, layout: Layout) -> StoredArray:
        """MATLAB drops the last axes if their length is 1, and gives a vector a second one."""
        stored = file.read(name)
        axes = count_axes(layout, len(self.files) > 1)
        # Sionna's arrays come from Python, where a batch or a missing axis for time means something.
        if not file.is_matlab or (
            layout.preset == "sionna" and stored.numbers.ndim >= axes - 1 and not stored.cell_axes
        ):
            return stored
        if stored.cell_axes and layout.preset:
            if layout.preset != "deepmimo":
                raise ServiceError(f"{file.path}: {quote(name)} is in cells, whose axes come first; give --axes")
            axes += 1
        shape = _fitted_shape(stored.numbers.shape, axes)
        if stored.has_vector_of_cells and layout.axes:
            _refuse_doubtful_vector(f"{file.path}: {quote(name)}", stored, axis_names(layout.axes)[-axes:])
        is_given = None if stored.is_given is None else stored.is_given.reshape(shape)
        return stored._replace(numbers=stored.numbers.reshape(shape), is_given=is_given)

    def _delays(self, name: str | None) -> Array | list[Array] | None:
        if name is None:
            return None
        if name not in self.files[0] and Path(name).is_file():
            return read_only_real(Path(name)).numbers
        parts = [part.numbers for part in _within_limit(file.read(name) for file in self.files)]
        return parts if len(parts) > 1 else parts[0]

    def _own_delays(self, channels: str, layout: Layout, band: Band) -> str | None:
        """Shapes can't tell paths from carriers, but the simulator's own names for its arrays can."""
        last = re.split("[./]", channels)[-1]
        own = layout.habit.delays_of.get(last) if layout.habit else None
        has_pick = any(axis.startswith(PATH) for axis in layout.picks)
        if own is None or (has_pick and band.subbands is None):  # A flat channel needs no delays.
            return None
        if (name := channels.removesuffix(last) + own) in self.files[0]:
            return name
        if band.subbands and not has_pick:
            raise ServiceError(
                f"{self.files[0].path}: {quote(channels)} is the name of {layout.preset}'s paths, but their delays, "
                f"{quote(name)}, are missing; give --delays, or if it holds carriers, name the axes with --axes"
            )
        return None


def _within_limit(arrays: Iterable[StoredArray]) -> list[StoredArray]:
    parts, entries = [], 0
    for array in arrays:
        parts.append(array)
        entries += math.prod(array.numbers.shape)
        if len(parts) > 1 and entries > MAX_ENTRIES:
            raise ServiceError(f"The files together have over {MAX_ENTRIES:,} entries, the limit.")
    return parts


def _fitted_shape(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    if len(short := _without_last_ones(shape)) <= axes:
        return lengthened(short, axes)
    return long if len(long := tuple(length for length in shape if length != 1)) == axes else shape


def _without_last_ones(shape: tuple[int, ...]) -> tuple[int, ...]:
    return _without_last_ones(shape[:-1]) if shape[-1:] == (1,) else shape


def _refuse_doubtful_vector(source: str, stored: StoredArray, names: list[str]) -> None:
    """A name to spare may be meant for the cells' axis of length 1, unless that would make the cells antennas."""
    axes = max(len(_without_last_ones(stored.numbers.shape)), stored.cell_axes)
    if axes < len(names) and not names[stored.cell_axes].endswith("antenna"):
        raise ServiceError(
            f"{source} is a row or a column of cells, which makes one axis, so its shape is "
            f"{stored.numbers.shape[:axes]}; give --axes {axes} names, with none for an axis of length 1"
        )


def _refuse_made_up_zeros(path: Path, is_given: Array, roles: list[str], cell_axes: int) -> None:
    """A cell may be empty, or lack antennas and paths. If it lacks devices, say, nothing tells which."""
    may_differ = tuple(axis for axis, role in enumerate(roles) if role.endswith("antenna") or role == PATH)
    filled, inside = np.asarray(is_given.any(axis=may_differ, keepdims=True)), tuple(range(cell_axes, len(roles)))
    if (filled.any(axis=inside) != filled.all(axis=inside)).any():
        raise ServiceError(f"{path}: the cells differ in size, but may differ only in their antennas and paths.")


def _antennas(path: Path, is_given: Array, roles: list[str], end: str) -> list[int] | None:
    """Of each device, or of each node. All its cells must agree."""
    if end not in roles or f"{end}_antenna" not in roles:
        return None
    by_link = np.moveaxis(is_given.sum(axis=roles.index(f"{end}_antenna"), keepdims=True), roles.index(end), 0)
    found = [np.unique(counts[counts > 0]).tolist() or [1] for counts in by_link]
    for index, counts in enumerate(found):
        if len(counts) > 1:
            raise ServiceError(
                f"{path}: the cells of {end} {index}, counting from 0, give it both {counts[0]} and {counts[1]} "
                "antennas. Is one of them transposed?"
            )
    return [counts[0] for counts in found]
