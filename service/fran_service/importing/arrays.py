"""Finds arrays by name in NumPy, MATLAB and HDF5 files, which are told apart by their first bytes."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from numpy.lib import format as npy

from fran_service.errors import ServiceError
from fran_service.importing.hdf5_files import in_hdf5, in_mat_73
from fran_service.importing.matlab_files import in_mat
from fran_service.importing.numpy_files import in_npy, in_npz
from fran_service.importing.variables import (
    Numbers,
    StoredArray,
    Struct,
    UnusableError,
    Variable,
    kind_of,
    leaves,
    load,
    member,
    shape_of,
)
from fran_solver.schema.arguments import MAX_ENTRIES
from fran_solver.schema.base import quote

_HDF5_MAGIC, _MATLAB_HEAD_BYTES = b"\x89HDF", 512
_MOST_LISTED, _MOST_SEARCHED = 20, 1000


class ArrayFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._as_service_errors():
            with path.open("rb") as file:
                head = file.read(_MATLAB_HEAD_BYTES + len(_HDF5_MAGIC))
            lister = self._lister_for(head)
            self._variables = lister(path)
        self.is_matlab, self._separator = lister in (in_mat, in_mat_73), "/" if lister is in_hdf5 else "."

    def __contains__(self, name: str) -> bool:
        with self._as_service_errors():
            return _find(Struct(lambda: self._variables), name) is not None

    def only_array(self, may_be_real: bool = False) -> str:
        """The name of the only array, or else of the only complex one, or else of the only one that is no scalar."""
        plain = {name: each for name, each in self._variables.items() if isinstance(each, Numbers)}
        with self._as_service_errors():
            if len(plain) < len(self._variables) and len(found := self._complex_among(plain)) == 1:
                return found[0]  # Structs and cells take long to read, so they come second.
            everything = dict(islice(self._leaves(), _MOST_SEARCHED))
            numeric = {name: each for name, each in everything.items() if not kind_of(each)}
            if len(everything) == 1:
                return next(iter(everything))
            found = self._complex_among(numeric)
            if may_be_real and not found:
                found = [name for name, each in numeric.items() if math.prod(shape_of(each)) > 1]
        if len(found) == 1:
            return found[0]
        advice = "which array has the channels, or which two have their real and imaginary parts, as in Hre,Him"
        raise ServiceError(f"{self.path}: say with --variable {advice}. {self._contents()}")

    def read(self, name: str) -> StoredArray:
        """A dot or a slash reaches into a struct or a group. Two names with a comma are real and imaginary parts."""
        if name not in self and name.count(",") == 1:
            return self._joined_parts(*map(str.strip, name.split(",")))
        with self._as_service_errors():
            if (variable := _find(Struct(lambda: self._variables), name)) is None:
                raise ServiceError(f"{self.path} has no array {quote(name)}. {self._contents()}")
            try:
                return load(variable)
            except UnusableError as error:
                raise ServiceError(f"{self.path}: {quote(name)} {error}") from None

    def _joined_parts(self, *names: str) -> StoredArray:
        re_part, im_part = parts = [self.read(name) for name in names]
        if re_part.numbers.shape != im_part.numbers.shape or any(part.numbers.dtype.kind == "c" for part in parts):
            found = " and ".join(f"{part.numbers.dtype.name} {part.numbers.shape}" for part in parts)
            raise ServiceError(
                f"{self.path}: {' and '.join(map(quote, names))} must be real and of one shape, "
                f"as the real and imaginary parts, but are {found}."
            )
        if re_part.numbers.size > MAX_ENTRIES:
            raise ServiceError(f"{self.path}: {quote(names[0])} has over {MAX_ENTRIES:,} entries, the limit.")
        return re_part._replace(numbers=re_part.numbers + 1j * im_part.numbers)

    def _complex_among(self, variables: Mapping[str, Variable]) -> list[str]:
        if sum(math.prod(shape_of(each)) for each in variables.values()) > MAX_ENTRIES:
            return []
        found = []
        for name, each in variables.items():
            try:
                found += [name] * (load(each).numbers.dtype.kind == "c")
            except UnusableError:  # such as cells of both numbers and text
                continue
        return found

    def _leaves(self) -> Iterator[tuple[str, Variable]]:
        return ((self._separator.join(path), each) for path, each in leaves(Struct(lambda: self._variables)))

    def _lister_for(self, head: bytes) -> Callable[[Path], dict[str, Variable]]:
        if head.startswith(npy.MAGIC_PREFIX):
            return in_npy
        if head.startswith(b"PK"):
            return in_npz
        if _HDF5_MAGIC in (head[: len(_HDF5_MAGIC)], head[_MATLAB_HEAD_BYTES:]):
            return in_mat_73 if head.startswith(b"MATLAB") else in_hdf5
        if head[126:128] in (b"IM", b"MI"):
            return in_mat
        if head.startswith((b"# Created by Octave", b"Octave-")):
            raise ServiceError(f"{self.path} is in one of Octave's own formats. In Octave, use save -v7.")
        raise ServiceError(f"{self.path} is {'not a .npy, .npz, .mat or HDF5 file' if head else 'empty'}.")

    def _contents(self) -> str:
        with self._as_service_errors():
            listed = islice(self._leaves(), _MOST_LISTED + 1)
            entries = [f"{quote(name)} {kind_of(each) or shape_of(each)}" for name, each in listed]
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


def _find(variable: Variable, name: str) -> Variable | None:
    """A name may itself have dots, so each is tried as the end of its first part."""
    name = name.removeprefix("/")
    if (whole := member(variable, name)) is not None:
        return whole
    for end in (mark.start() for mark in re.finditer("[./]", name)):
        if (inner := member(variable, name[:end])) is not None and (found := _find(inner, name[end + 1 :])) is not None:
            return found
    return None
