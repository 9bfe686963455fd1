"""Finds the positions of the devices, or of the nodes, in array files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fran_service.errors import ServiceError
from fran_service.importing.arrays import ArrayFile, read_only_real
from fran_service.importing.variables import StoredArray
from fran_solver.schema.arguments import Array
from fran_solver.schema.base import quote

_TRANSPOSED = ".T"


class Places(NamedTuple):
    """What --device-positions or --node-positions says."""

    flag: str
    name: str  # NAME, NAME[INDEX] for one step of a track, and either with .T for its transpose. NAME may be a file.

    def read(self, files: Sequence[ArrayFile], count: int, notes: list[str]) -> list[list[float]]:
        """A row for each. Where the array could be read in another way, a note says so."""
        stored = self._stored(files[0], self.name)
        first = stored.filled(np.nan)
        is_single = first.size in (2, 3) and not stored.cell_axes
        if is_single and len(files) == count and not Path(self.name).is_file():  # Each file has its own.
            return [self._rows(self._stored(file, self.name).numbers.reshape(1, -1), 1)[0] for file in files]
        others = (file.read(self.name).filled(np.nan) for file in files[1:] if self.name in file)
        if not all(np.array_equal(other, first, equal_nan=True) for other in others):
            notes.append(f"{self.flag}: the files differ, and the first one's are used.")
        array = first.reshape(1, -1) if first.size in (2, 3) else first.squeeze()
        if array.shape == (count, count) and not stored.cell_axes and not self.name.endswith(_TRANSPOSED):
            advice = f"for columns, give {self.name}{_TRANSPOSED}"
            notes.append(f"{self.flag}: {quote(self.name)} is square, and is read with a row for each; {advice}")
        return self._rows(array, count)

    def _rows(self, array: Array, count: int) -> list[list[float]]:
        for rows in (array, array.T):
            if rows.shape in ((count, 2), (count, 3)) and rows.dtype.kind != "c":
                return list(rows.astype(float).tolist())
        advice = "; take one step of it, as in NAME[0]" if array.ndim == 3 else ""
        raise ServiceError(
            f"{self.flag}: {quote(self.name)} must be real, with a row or a column of x, y and perhaps z for each of "
            f"the {count}, but has the shape {array.shape}{advice}"
        )

    def _stored(self, file: ArrayFile, name: str) -> StoredArray:
        indexed = re.fullmatch(r"(.+)\[(-?[0-9]{1,9})]", name)
        if name in file or not (indexed or name.endswith(_TRANSPOSED) or Path(name).is_file()):
            return file.read(name)
        if Path(name).is_file():
            return read_only_real(Path(name))
        if not indexed:
            return StoredArray(self._stored(file, name.removesuffix(_TRANSPOSED)).filled(np.nan).T)
        track, step = self._stored(file, indexed[1]).filled(np.nan), int(indexed[2])
        if not (track.ndim and -len(track) <= step < len(track)):
            raise ServiceError(f"{self.flag}: {quote(indexed[1])} has the shape {track.shape}, with no index {step}")
        return StoredArray(np.asarray(track[step]))
