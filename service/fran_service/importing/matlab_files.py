"""The variables of a .mat file of version 6 or 7. One of version 7.3 is HDF5."""

from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque, varmats_from_mat

from fran_service.errors import ServiceError
from fran_service.importing.variables import Cells, Numbers, Other, Struct, Variable

MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


class OctaveFormatError(ServiceError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is in one of Octave's own formats. In Octave, use save -v7.")


def in_mat(path: Path) -> dict[str, Variable]:
    """Each is read by itself, since SciPy can't list a file that has an object, such as a string or a table."""
    with path.open("rb") as file:
        # What has no name holds the objects' contents.
        return dict(_named_variable(name, own) for name, own in varmats_from_mat(file) if name)


def _named_variable(name: str, file: BytesIO) -> tuple[str, Variable]:
    value = cache(lambda: loadmat(file, appendmat=False)[name])
    try:
        [(_, shape, kind)] = whosmat(file, appendmat=False)
    except TypeError:
        if not isinstance(value(), MatlabOpaque):
            raise
        return _named_object(name, value())
    if kind in MATLAB_NUMBERS:
        return name, Numbers(shape, lambda: np.asarray(value()))
    if kind == "struct" and shape == (1, 1):
        return name, Struct(cache(lambda: _fields_of(value().flat[0])))
    return name, Cells(shape, cache(lambda: _cells_of(value()))) if kind in ("cell", "struct") else Other(kind)


def _named_object(name: str, value: MatlabOpaque) -> tuple[str, Variable]:
    """Before version 1.18, SciPy keeps an object's name in its value, and its class as bytes."""
    if "_Class" in value.dtype.names:
        return name, Other(value["_Class"].item())
    own_name, _, its_class, *_ = value.item()
    return own_name.decode(), Other(its_class.decode())


def _variable(value: Any) -> Variable:
    if isinstance(value, MatlabFunction | MatlabObject | MatlabOpaque) or not isinstance(value, np.ndarray):
        return Other("sparse" if hasattr(value, "toarray") else "object")
    if value.dtype.kind in "iufc":
        return Numbers(value.shape, lambda: value)
    if value.dtype.names and value.size == 1:
        return Struct(cache(lambda: _fields_of(value.flat[0])))
    return Cells(value.shape, cache(lambda: _cells_of(value))) if value.dtype.kind in "OV" else Other("char")


def _cells_of(array: Any) -> list[Variable]:
    if array.dtype.names:
        return [_variable(array[place][None]) for place in np.ndindex(array.shape)]
    return [_variable(cell) for cell in array.flat]


def _fields_of(record: Any) -> dict[str, Variable]:
    """SciPy reads a struct with no fields as None."""
    return {} if record is None else {name: _variable(record[name]) for name in record.dtype.names}
