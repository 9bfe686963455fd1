"""Field types and their ranges. The ranges are far wider than any network, and keep every product finite."""

from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from numbers import Complex, Integral
from numbers import Real as RealNumber
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, Strict

from fran_solver.schema.habits import is_flat

SMALLEST = 1e-9
LARGEST = 1e30
MAX_ID_LENGTH = 256


def omitted_if_null() -> Any:
    """An optional field that dumps leave out where it doesn't apply."""
    return Field(default=None, exclude_if=lambda value: value is None)


def id_as_text(value: object) -> object:
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:  # Past that, digits may be lost.
        return str(int(value))
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _whole_as_integer(value: object) -> object:
    if type(value) is int:
        return value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _has_other_than_integers(entries: Any) -> bool:
    return (
        isinstance(entries, Collection)
        and not isinstance(entries, str | bytes | Mapping)
        and {*map(type, entries)} != {int}
    )


def _zero_or_usable(value: float) -> float:
    if 0 < value < SMALLEST:
        raise ValueError(f"must be 0 or at least {SMALLEST:g}, but is {value:g}")
    return value


def _not_complex(vector: object) -> object:
    _no_complex_rows([vector])
    return vector


def _no_complex_rows(matrix: object) -> object:
    """NumPy's complex numbers would pass as floats, and lose their imaginary parts."""
    if type(matrix) is list or isinstance(matrix, Collection):
        try:
            kinds = {*map(type, chain.from_iterable(row for row in matrix if len(row)))} - {float, int}
        except TypeError:  # Something is not a row, which the next check says better.
            return matrix
        if any(issubclass(kind, Complex) and not issubclass(kind, RealNumber) for kind in kinds):
            raise ValueError("must hold real numbers, but holds complex ones; give .real as re and .imag as im")
    return matrix


def _not_flat(value: object) -> object:
    if is_flat(value):
        raise ValueError(
            "must be a list of rows, one for each node antenna, but is flat; "
            "with several antennas at both ends, that could be row by row or column by column"
        )
    return value


# JSON has one kind of number, so 4.0 is a count. Goes after any bounds, which then stay in the JSON schema.
WHOLE = BeforeValidator(_whole_as_integer)
ALL_WHOLE = BeforeValidator(
    lambda given: [*map(_whole_as_integer, given)] if _has_other_than_integers(given) else given
)
NOT_COMPLEX = BeforeValidator(_not_complex)

Id = Annotated[str, Strict(), Field(max_length=MAX_ID_LENGTH), BeforeValidator(id_as_text)]
Seed = Annotated[int, Strict(), Field(ge=0, lt=2**64), WHOLE]
Real = Annotated[float, Strict(), Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Strict(), Field(ge=SMALLEST, le=LARGEST)]
Capacity = Annotated[float, Strict(), Field(ge=0, le=LARGEST), AfterValidator(_zero_or_usable)]
Weight = Annotated[float, Strict(), Field(ge=SMALLEST, le=1e9)]
Deadline = Weight  # so that its inverse is one
Efficiency = Annotated[float, Strict(), Field(ge=SMALLEST, le=1)]
NotNegative = Annotated[float, Strict(), Field(ge=0, le=LARGEST)]
Watts = Annotated[float, Strict(), Field(ge=1e-30, le=LARGEST)]
Dbm = Annotated[float, Strict(), Field(ge=-270, le=330)]
Position = Annotated[list[Real], Field(min_length=2, max_length=3)]
# One error a matrix is enough, and a million of them would take seconds to build.
Rows = Annotated[
    list[Annotated[list[Real], Field(fail_fast=True)]], Field(fail_fast=True), BeforeValidator(_no_complex_rows)
]
Matrix = Annotated[Rows, BeforeValidator(_not_flat)]

# For Snapshot.from_arrays.
Preset = Literal["sionna", "deepmimo", "quadriga"]
Direction = Literal["uplink", "downlink"]
Values = Literal["amplitude", "power", "power_db"]
Pick = int | Literal["sum"]
Table = Mapping[str, Any] | Iterable[Mapping[str, Any] | BaseModel]


def in_space(position: list[float]) -> list[float]:
    """[x, y, z], with a missing z as 0."""
    return [*position, 0][:3]
