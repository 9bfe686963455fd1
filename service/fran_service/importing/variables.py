"""What an array file holds, in one form for every format. Nothing is read until it is asked for."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fran_solver.schema.arguments import MAX_ENTRIES, Array
from fran_solver.schema.base import quote

# The groups of an HDF5 file may form a loop.
_DEEPEST_LISTED = 6


class Numbers(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Array]
    is_mapped: bool = False


class Struct(NamedTuple):
    """Also a group of HDF5, and a file as a whole."""

    fields: Callable[[], Mapping[str, "Variable"]]


class Cells(NamedTuple):
    """A cell array, or a struct array, whose cells are structs."""

    shape: tuple[int, ...]
    cells: Callable[[], list["Variable"]]  # in row-major order


class Other(NamedTuple):
    kind: str


Variable = Numbers | Struct | Cells | Other


class UnusableError(Exception):
    """Its text follows the variable's name."""


class StoredArray(NamedTuple):
    numbers: Array
    cell_axes: int = 0  # how many of the first axes are those of cells
    has_vector_of_cells: bool = False  # which MATLAB gives a second axis, of length 1
    is_given: Array | None = None  # false where a smaller cell was padded with zeros

    def filled(self, missing: float) -> Array:
        """With this in place of the padding."""
        return self.numbers if self.is_given is None else np.where(self.is_given, self.numbers, missing)


def member(variable: Variable, name: str) -> Variable | None:
    """A struct's field, or that field of every cell."""
    if isinstance(variable, Struct):
        return variable.fields().get(name)
    if isinstance(variable, Cells):
        members = [cell if _is_empty(cell) else member(cell, name) for cell in variable.cells()]
        found = [each for each in members if each is not None]
        if len(found) == len(members) and not _is_empty(variable):
            return Cells(variable.shape, lambda: found)
    return None


def leaves(variable: Variable, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Variable]]:
    """All that has no fields, with the names that lead to it."""
    first = _first_filled(variable)
    if not isinstance(first, Struct) or len(path) == _DEEPEST_LISTED:
        yield path, variable
        return
    for name in first.fields():
        if (inner := member(variable, name)) is not None:
            yield from leaves(inner, (*path, name))


def kind_of(variable: Variable) -> str:
    """Empty if it holds numbers."""
    first = _first_filled(variable)
    return first.kind if isinstance(first, Other) else "struct" if isinstance(first, Struct) else ""


def dimensions(variable: Variable) -> tuple[int, ...]:
    """A vector of cells makes one axis, and the largest cell sets the rest."""
    if not isinstance(variable, Cells):
        return variable.shape if isinstance(variable, Numbers) else ()
    shapes = [dimensions(cell) for cell in variable.cells() if not _is_empty(cell)]
    axes = max(map(len, shapes), default=0)
    return (*_own_axes(variable), *map(max, zip(*(lengthened(shape, axes) for shape in shapes), strict=True)))


def load(variable: Variable) -> StoredArray:
    if not isinstance(variable, Numbers | Cells) or kind_of(variable):
        raise UnusableError(f"is of the kind {kind_of(variable)}; {_advice(variable)}")
    shape = dimensions(variable)
    if math.prod(shape) > MAX_ENTRIES and not (isinstance(variable, Numbers) and variable.is_mapped):
        raise UnusableError(
            f"has over {MAX_ENTRIES:,} entries, the limit. "
            "Save a part of it, or a .npy file, of which only the selected part is read."
        )
    return StoredArray(variable.load()) if isinstance(variable, Numbers) else _joined(variable, shape)


def _joined(variable: Cells, shape: tuple[int, ...]) -> StoredArray:
    """An empty cell is all zeros, and a smaller one is padded with them."""
    own = _own_axes(variable)
    places = zip(np.ndindex(own), variable.cells(), strict=True)
    parts = {place: load(cell) for place, cell in places if not _is_empty(cell)}
    if not parts:
        raise UnusableError("has only empty cells.")
    if len({part.numbers.shape[: part.cell_axes] for part in parts.values()}) > 1:
        raise UnusableError("has cells inside its cells, but not as many in each; give each an entry for every link.")
    numbers = np.zeros(shape, np.result_type(*{part.numbers.dtype for part in parts.values()}))
    is_given = np.zeros(shape, bool)
    for place, part in parts.items():
        lengths = lengthened(part.numbers.shape, len(shape) - len(own))
        corner = (*place, *map(slice, lengths))
        numbers[corner] = part.numbers.reshape(lengths)
        is_given[corner] = True if part.is_given is None else part.is_given.reshape(lengths)
    first = next(iter(parts.values()))
    has_vector = len(own) < len(variable.shape) or first.has_vector_of_cells
    return StoredArray(numbers, len(own) + first.cell_axes, has_vector, None if is_given.all() else is_given)


def _advice(variable: Variable) -> str:
    if isinstance(first := _first_filled(variable), Struct):
        return f"name one of its fields after a dot: {', '.join(map(quote, first.fields()))}."
    return "save the numbers as one plain array, in a variable of its own."


def _own_axes(variable: Cells) -> tuple[int, ...]:
    return (math.prod(variable.shape),) if len(variable.shape) == 2 and 1 in variable.shape else variable.shape


def lengthened(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    """MATLAB drops the last axes if their length is 1."""
    return shape + (1,) * (axes - len(shape))


def _is_empty(variable: Variable) -> bool:
    if isinstance(variable, Cells):
        return all(map(_is_empty, variable.cells()))
    return isinstance(variable, Numbers) and 0 in variable.shape


def _first_filled(variable: Variable) -> Variable:
    while isinstance(variable, Cells) and not _is_empty(variable):
        variable = next(cell for cell in variable.cells() if not _is_empty(cell))
    return variable
