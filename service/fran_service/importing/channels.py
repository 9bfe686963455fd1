"""Finds the channels in array files, and the delays that go with them."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from fran_service.errors import ServiceError
from fran_service.importing.arrays import ArrayFile
from fran_solver.schema.arguments import MAX_ENTRIES, Array
from fran_solver.schema.band import Band
from fran_solver.schema.base import quote
from fran_solver.schema.layouts import PATH, Layout, count_axes
from fran_solver.schema.tensors import Uplink, read_uplink


class ChannelFiles(NamedTuple):
    """Several files make a first axis."""

    files: Sequence[ArrayFile]
    variable: str | None
    delays: str | None  # an array in each of the files, or else a file of its own

    def uplink(self, layout: Layout, band: Band) -> Uplink:
        name, first = self.files[0].channels(self.variable)
        arrays = (self.files[index].channels(self.variable)[1] if index else first for index in range(len(self.files)))
        axes = count_axes(layout, len(self.files) > 1)
        # MATLAB drops the last axes if their length is 1.
        channels = _stacked(
            array.reshape(array.shape + (1,) * (axes - array.ndim)) if file.is_matlab else array
            for file, array in zip(self.files, arrays, strict=True)
        )
        return read_uplink(channels, self._delays(self.delays or self._own_delays(name, layout, band)), layout, band)

    def _delays(self, name: str | None) -> Array | list[Array] | None:
        if name is None:
            return None
        if name not in self.files[0] and Path(name).is_file():
            return ArrayFile(Path(name)).channels(None)[1]
        return _stacked(file.read(name) for file in self.files)

    def _own_delays(self, channels: str, layout: Layout, band: Band) -> str | None:
        """Shapes can't tell paths from carriers, but the simulator's own names for its arrays can."""
        name = layout.habit.delays_of.get(channels) if layout.habit else None
        has_pick = any(axis.startswith(PATH) for axis in layout.picks)
        if name is None or (has_pick and band.subbands is None):  # A flat channel needs no delays.
            return None
        if name in self.files[0]:
            return name
        if band.subbands and not has_pick:
            raise ServiceError(
                f"{self.files[0].path}: {quote(channels)} is the name of {layout.preset}'s paths, but their delays, "
                f"{quote(name)}, are missing; give --delays, or if it holds carriers, name the axes with --axes"
            )
        return None


def _stacked(arrays: Iterable[Array]) -> Array | list[Array]:
    parts, entries = [], 0
    for array in arrays:
        parts.append(array)
        entries += math.prod(array.shape)
        if len(parts) > 1 and entries > MAX_ENTRIES:
            raise ServiceError(f"The files together have over {MAX_ENTRIES:,} entries, the limit.")
    return parts if len(parts) > 1 else parts[0]
