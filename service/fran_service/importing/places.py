"""Finds the positions of the devices, or of the nodes, in array files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fran_service.errors import ServiceError
from fran_service.importing.arrays import ArrayFile
from fran_solver.schema.arguments import Array
from fran_solver.schema.base import quote

_TRANSPOSED = ".T"


class Places(NamedTuple):
    rows: list[list[float]]
    doubt: str | None = None  # if the array could be read in another way


def read_places(files: Sequence[ArrayFile], text: str, count: int, kind: str) -> Places:
    """NAME, NAME[INDEX] for one step of a track, and either with .T for its transpose. NAME may be a file too."""
    flag, first = f"--{kind[:-1]}-positions", _array(files[0], text, kind)
    if len(files) == count > 1 and first.size in (2, 3):  # Each file is that of one device or node.
        own = [_array(file, text, kind).ravel() for file in files]
        array = np.stack(own) if all(each.shape == own[0].shape for each in own) else first
    else:
        array = first.reshape(1, -1) if first.size in (2, 3) else first.squeeze()
        if any(text in file and not np.array_equal(_array(file, text, kind), first, True) for file in files[1:]):
            return Places(_rows(array, text, count, kind), f"{flag}: the files differ, and the first one's are used.")
    is_square = array.shape == (count, count) and first.size > 3 and not text.endswith(_TRANSPOSED)
    doubt = f"{flag}: {quote(text)} is square, and is read with a row for each; for columns, give {text}{_TRANSPOSED}"
    return Places(_rows(array, text, count, kind), doubt if is_square else None)


def _rows(array: Array, text: str, count: int, kind: str) -> list[list[float]]:
    for rows in (array, array.T):
        if rows.shape in ((count, 2), (count, 3)) and rows.dtype.kind != "c":
            return list(rows.astype(float).tolist())
    raise ServiceError(
        f"--{kind[:-1]}-positions: {quote(text)} must be real, with a row or a column of x, y and perhaps z for each "
        f"of the {count} {kind}, but has the shape {array.shape}"
        + "; take one step of it, as in NAME[0]"
        * (array.ndim == 3)
    )


def _array(file: ArrayFile, text: str, kind: str) -> Array:
    if text in file:
        return file.read(text).numbers
    if Path(text).is_file():
        own = ArrayFile(Path(text))
        return own.read(own.only_array(may_be_real=True)).numbers
    if text.endswith(_TRANSPOSED):
        return _array(file, text.removesuffix(_TRANSPOSED), kind).T
    if not (indexed := re.fullmatch(r"(.+)\[(-?[0-9]{1,9})]", text)):
        return file.read(text).numbers  # for its message
    track, step = _array(file, indexed[1], kind), int(indexed[2])
    if not (track.ndim and -len(track) <= step < len(track)):
        raise ServiceError(
            f"--{kind[:-1]}-positions: {quote(indexed[1])} has the shape {track.shape}, with no index {step}"
        )
    return np.asarray(track[step])
