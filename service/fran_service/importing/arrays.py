"""Reads arrays from .npy, .npz and .mat files, which are told apart by their first bytes."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.lib import format as npy
from scipy.io import loadmat, whosmat

from fran_service.errors import ServiceError
from fran_solver.schema.arguments import MAX_ENTRIES, Array
from fran_solver.schema.base import quote

_HDF5_MAGIC, _MATLAB_HEAD_BYTES = b"\x89HDF", 512
_MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_MOST_LISTED = 20


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Array]
    other_kind: str = ""  # what it is, if not an array of numbers
    is_mapped: bool = False


class ArrayFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._as_service_errors():
            with path.open("rb") as file:
                head = file.read(_MATLAB_HEAD_BYTES + len(_HDF5_MAGIC))
            lister = self._lister_for(head)
            self.is_matlab, self._variables = lister in (_in_mat, _in_mat_73), lister(path)

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def channels(self, name: str | None) -> tuple[str, Array]:
        """With its name. Without one given: the only array, or else the only complex one."""
        if name is not None or len(self._variables) == 1:
            name = next(iter(self._variables)) if name is None else name
            return name, self.read(name)
        numeric = {name: variable for name, variable in self._variables.items() if not variable.other_kind}
        if sum(math.prod(variable.shape) for variable in numeric.values()) <= MAX_ENTRIES:
            found = [(name, array) for name in numeric if (array := self.read(name)).dtype.kind == "c"]
            if len(found) == 1:
                return found[0]
        raise ServiceError(f"{self.path}: say with --variable which array has the channels. {self._contents()}")

    def read(self, name: str) -> Array:
        if (variable := self._variables.get(name)) is None:
            raise ServiceError(f"{self.path} has no array {quote(name)}. {self._contents()}")
        if variable.other_kind:
            raise ServiceError(
                f"{self.path}: {quote(name)} is of the kind {variable.other_kind}; "
                "save the numbers as one plain array, in a variable of its own."
            )
        if math.prod(variable.shape) > MAX_ENTRIES and not variable.is_mapped:
            raise ServiceError(
                f"{self.path}: {quote(name)} has over {MAX_ENTRIES:,} entries, the limit. "
                "Save a part of it, or a .npy file, of which only the selected part is read."
            )
        with self._as_service_errors():
            return variable.load()

    def _lister_for(self, head: bytes) -> Callable[[Path], dict[str, _Variable]]:
        if head.startswith(npy.MAGIC_PREFIX):
            return _in_npy
        if head.startswith(b"PK"):
            return _in_npz
        if head[_MATLAB_HEAD_BYTES:] == _HDF5_MAGIC:
            return _in_mat_73
        if head[126:128] in (b"IM", b"MI"):
            return _in_mat
        if head.startswith((b"# Created by Octave", b"Octave-", _HDF5_MAGIC)):
            raise ServiceError(f"{self.path} is plain HDF5 or one of Octave's own formats. In Octave, use save -v7.")
        raise ServiceError(f"{self.path} is {'not a .npy, .npz or .mat file' if head else 'empty'}.")

    def _contents(self) -> str:
        entries = [f"{quote(name)} {each.other_kind or each.shape}" for name, each in self._variables.items()]
        return f"It holds {', '.join(entries[:_MOST_LISTED]) or 'none'}{' and more' * (len(entries) > _MOST_LISTED)}."

    @contextmanager
    def _as_service_errors(self) -> Iterator[None]:
        try:
            yield
        except ServiceError:
            raise
        except Exception as error:  # The three libraries raise a dozen kinds for a damaged file.
            is_system_error = isinstance(error, OSError) and error.filename
            cause = getattr(error, "strerror", "") if is_system_error else f"it is damaged or cut short ({error})"
            raise ServiceError(f"Can't read {self.path}: {cause}.") from None


def _in_npy(path: Path) -> dict[str, _Variable]:
    with path.open("rb") as file:
        shape, kind = _npy_header(file)
    return {path.stem: _Variable(shape, partial(np.load, path, mmap_mode="r"), kind, is_mapped=True)}


def _in_npz(path: Path) -> dict[str, _Variable]:
    def load(name: str) -> Array:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            return npy.read_array(file, allow_pickle=False)

    variables = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy") and not name.startswith("__MACOSX/"):
                with archive.open(name) as file:
                    shape, kind = _npy_header(file)
                variables[name.removesuffix(".npy")] = _Variable(shape, partial(load, name), kind)
    return variables


def _npy_header(file: Any) -> tuple[tuple[int, ...], str]:
    """An array of Python objects is a pickle, and is never loaded."""
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, "" if dtype.kind in "iufc" else dtype.name


def _in_mat(path: Path) -> dict[str, _Variable]:
    def load(name: str) -> Array:
        return np.asarray(loadmat(path, variable_names=[name], appendmat=False)[name])

    return {
        name: _Variable(shape, partial(load, name), "" if kind in _MATLAB_NUMBERS else kind)
        for name, shape, kind in whosmat(path, appendmat=False)
    }


def _in_mat_73(path: Path) -> dict[str, _Variable]:
    """HDF5, with the axes in reverse and a complex number as a pair of fields."""

    def load(name: str) -> Array:
        with h5py.File(path, "r") as file:
            stored = file[name][()]
        return np.asarray(stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored).T

    def describe(name: str, item: Any) -> _Variable:
        kind = np.bytes_(item.attrs.get("MATLAB_class", "unknown")).decode()
        if kind not in _MATLAB_NUMBERS:
            return _Variable((), partial(load, name), kind)
        if "MATLAB_sparse" in item.attrs or item.attrs.get("MATLAB_empty"):
            return _Variable((), partial(load, name), "sparse" if "MATLAB_sparse" in item.attrs else "empty")
        return _Variable(item.shape[::-1], partial(load, name))

    with h5py.File(path, "r") as file:
        return {name: describe(name, item) for name, item in file.items() if not name.startswith("#")}
