"""The variables of an HDF5 file: a plain one, or a .mat file of version 7.3, which has its axes in reverse."""

from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fran_service.importing.matlab_files import MATLAB_NUMBERS, OctaveFormatError
from fran_service.importing.variables import Cells, Numbers, Other, Struct, Variable
from fran_solver.schema.arguments import Array

# HDF5 has a complex number as a pair of fields, which each writer names in its own way.
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary"))


def in_hdf5(path: Path, opened: ExitStack) -> dict[str, Variable]:
    members = _members(opened.enter_context(h5py.File(path, "r")))
    if any("OCTAVE_NEW_FORMAT" in item.attrs for item in members.values()):
        raise OctaveFormatError(path)
    return {name: _plain(item) for name, item in members.items()}


def in_mat_73(path: Path, opened: ExitStack) -> dict[str, Variable]:
    members = _members(opened.enter_context(h5py.File(path, "r")))
    return {name: _from_matlab(item) for name, item in members.items() if not name.startswith("#")}


def _members(group: Any) -> dict[str, Any]:
    """Without links that lead nowhere."""
    return {name: item for name, item in group.items() if isinstance(item, h5py.Group | h5py.Dataset)}


def _plain(item: Any) -> Variable:
    if isinstance(item, h5py.Group):
        return Struct(cache(lambda: {name: _plain(inner) for name, inner in _members(item).items()}))
    if item.shape is None or not (item.dtype.kind in "iufc" or _part_names(item)):
        return Other("empty" if item.shape is None else "compound" if item.dtype.names else "text or object")
    return Numbers(item.shape, partial(_numbers, item))


def _from_matlab(item: Any) -> Variable:
    kind = np.bytes_(item.attrs.get("MATLAB_class", "unknown")).decode()
    if item.attrs.get("MATLAB_empty"):
        return Numbers((0, 0), lambda: np.zeros((0, 0)))
    if "MATLAB_sparse" in item.attrs:
        return Other("sparse")
    if kind == "cell":
        return Cells(item.shape[::-1], cache(partial(_referred_to, item)))
    if kind == "struct":
        return _struct(_members(item))
    return Numbers(item.shape[::-1], lambda: _numbers(item).T) if kind in MATLAB_NUMBERS else Other(kind)


def _struct(fields: dict[str, Any]) -> Variable:
    """In a struct array, each field has no class, and refers to its value in each of the structs."""
    if all("MATLAB_class" in field.attrs for field in fields.values()):
        return Struct(cache(lambda: {name: _from_matlab(field) for name, field in fields.items()}))

    def structs() -> list[Variable]:
        rows = zip(*map(_referred_to, fields.values()), strict=True)
        return [Struct(dict(zip(fields, row, strict=True)).copy) for row in rows]

    return Cells(next(iter(fields.values())).shape[::-1], cache(structs))


def _referred_to(references: Any) -> list[Variable]:
    file = references.file
    return [_from_matlab(file[reference]) for reference in references[()].T.flat]


def _part_names(dataset: Any) -> list[str]:
    names = {name.lower(): name for name in dataset.dtype.names or ()}
    return next(([names[part] for part in parts] for parts in _PARTS if names.keys() == set(parts)), [])


def _numbers(dataset: Any) -> Array:
    stored, parts = dataset[()], _part_names(dataset)
    return np.asarray(stored[parts[0]] + 1j * stored[parts[1]] if parts else stored)
