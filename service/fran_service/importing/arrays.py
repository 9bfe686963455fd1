"""Finds arrays by name in NumPy, MATLAB and HDF5 files, which are told apart by their first bytes."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

from numpy.lib import format as npy

from fran_service.errors import ServiceError
from fran_service.importing.hdf5_files import in_hdf5, in_mat_73
from fran_service.importing.matlab_files import OctaveFormatError, in_mat
from fran_service.importing.numpy_files import in_npy, in_npz
from fran_service.importing.variables import (
    Numbers,
    StoredArray,
    Struct,
    UnusableError,
    Variable,
    dimensions,
    kind_of,
    leaves,
    load,
    member,
)
from fran_solver.schema.arguments import MAX_ENTRIES
from fran_solver.schema.base import quote

COMPLEX, REAL = "c", "iuf"  # NumPy's kinds
_HDF5_MAGIC, _MATLAB_HEAD_BYTES = b"\x89HDF", 512
_MOST_LISTED, _MOST_SEARCHED = 20, 1000


class ArrayFile:
    """It can be read until `opened` is closed."""

    def __init__(self, path: Path, opened: ExitStack) -> None:
        self.path, self.is_matlab, self._separator = path, False, "."
        with self._as_service_errors():
            self._variables = self._list_variables(opened)
        self._root = Struct(lambda: self._variables)

    def __contains__(self, name: str) -> bool:
        with self._as_service_errors():
            return _find(self._root, name) is not None

    def only_array(self, kinds: Sequence[str]) -> str:
        """The name of the only array, or else of the only one of the first of these kinds that the file has."""
        plain = {name: each for name, each in self._variables.items() if isinstance(each, Numbers)}
        with self._as_service_errors():
            # Structs and cells take long to read, so they come second.
            if len(plain) < len(self._variables) and len(found := self._of_kind(plain, kinds[0])) == 1:
                return found[0]
            everything = dict(islice(self._leaves(), _MOST_SEARCHED))
            if len(everything) == 1:
                return next(iter(everything))
            found = next(filter(None, (self._of_kind(everything, kind) for kind in kinds)), [])
        if len(found) == 1:
            return found[0]
        advice = "which array has the channels, or which two have their real and imaginary parts, as in Hre,Him"
        raise ServiceError(f"{self.path}: say with --variable {advice}. {self._contents()}")

    @property
    def has_one_array(self) -> bool:
        return len(self._variables) == 1 and isinstance(next(iter(self._variables.values())), Numbers)

    def read(self, name: str) -> StoredArray:
        """A dot or a slash reaches into a struct or a group. Two names with a comma are real and imaginary parts."""
        if name.count(",") == 1 and name not in self:
            return self._joined_parts(*map(str.strip, name.split(",")))
        with self._as_service_errors():
            if (variable := _find(self._root, name)) is None:
                raise ServiceError(f"{self.path} has no array {quote(name)}. {self._contents()}")
            try:
                return load(variable)
            except UnusableError as error:
                raise ServiceError(f"{self.path}: {quote(name)} {error}") from None

    def _joined_parts(self, *names: str) -> StoredArray:
        re_part, im_part = parts = [self.read(name) for name in names]
        if re_part.numbers.shape != im_part.numbers.shape or any(part.numbers.dtype.kind == COMPLEX for part in parts):
            found = " and ".join(f"{part.numbers.dtype.name} {part.numbers.shape}" for part in parts)
            raise ServiceError(
                f"{self.path}: {' and '.join(map(quote, names))} must be real and of one shape, "
                f"as the real and imaginary parts, but are {found}."
            )
        if re_part.numbers.size > MAX_ENTRIES:
            raise ServiceError(f"{self.path}: {quote(names[0])} has over {MAX_ENTRIES:,} entries, the limit.")
        return re_part._replace(numbers=re_part.numbers + 1j * im_part.numbers)

    def _of_kind(self, variables: Mapping[str, Variable], kind: str) -> list[str]:
        """A single number is a setting, and no array."""
        sizes = {name: math.prod(dimensions(each)) for name, each in variables.items() if not kind_of(each)}
        found = []
        for name in sizes if sum(sizes.values()) <= MAX_ENTRIES else ():
            with suppress(UnusableError):  # such as cells of both numbers and text
                if sizes[name] > 1 and load(variables[name]).numbers.dtype.kind in kind:
                    found.append(name)
        return found

    def _leaves(self) -> Iterator[tuple[str, Variable]]:
        return ((self._separator.join(path), each) for path, each in leaves(self._root))

    def _list_variables(self, opened: ExitStack) -> dict[str, Variable]:
        with self.path.open("rb") as file:
            head = file.read(_MATLAB_HEAD_BYTES + len(_HDF5_MAGIC))
        if head.startswith(npy.MAGIC_PREFIX):
            return in_npy(self.path)
        if head.startswith(b"PK"):
            return in_npz(self.path)
        is_hdf5 = _HDF5_MAGIC in (head[: len(_HDF5_MAGIC)], head[_MATLAB_HEAD_BYTES:])
        if is_hdf5 and not head.startswith(b"MATLAB"):
            self._separator = "/"
            return in_hdf5(self.path, opened)
        if is_hdf5 or head[126:128] in (b"IM", b"MI"):
            self.is_matlab = True
            return in_mat_73(self.path, opened) if is_hdf5 else in_mat(self.path)
        if head.startswith((b"# Created by Octave", b"Octave-")):
            raise OctaveFormatError(self.path)
        raise ServiceError(f"{self.path} is {'not a .npy, .npz, .mat or HDF5 file' if head else 'empty'}.")

    def _contents(self) -> str:
        with self._as_service_errors():
            listed = islice(self._leaves(), _MOST_LISTED + 1)
            entries = [f"{quote(name)} {kind_of(each) or dimensions(each)}" for name, each in listed]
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


def read_only_real(path: Path) -> StoredArray:
    with ExitStack() as opened:
        file = ArrayFile(path, opened)
        return file.read(file.only_array([REAL]))


def _find(variable: Variable, name: str) -> Variable | None:
    """A name may itself have dots, so each is tried as the end of its first part."""
    name = name.removeprefix("/")
    if (whole := member(variable, name)) is not None:
        return whole
    for end in (mark.start() for mark in re.finditer("[./]", name)):
        if (inner := member(variable, name[:end])) is not None and (found := _find(inner, name[end + 1 :])) is not None:
            return found
    return None
