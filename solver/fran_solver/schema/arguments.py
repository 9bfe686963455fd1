"""Checks of the arguments of Snapshot.from_arrays. A fault's path is the argument's name."""

from numbers import Integral
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fran_solver.schema.base import Fault, quote, refuse

# 4 GiB as complex numbers.
MAX_ENTRIES = 2**28

Array = NDArray[Any]


def fail(argument: str, detail: str) -> NoReturn:
    refuse([Fault((argument,), detail)])
    raise AssertionError("unreachable")


def check_count(argument: str, value: object) -> None:
    """None is an argument that was left out."""
    if value is not None and not (isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1):
        fail(argument, f"must be a whole number of at least 1, but is {quote(value)}")


def as_numbers(argument: str, value: ArrayLike) -> Array:
    if np.ma.is_masked(value):
        fail(argument, "has masked entries; what is missing is 0, as from .filled(0), or -inf in dB")
    try:
        array = np.asarray(value)
    except ValueError:
        fail(argument, "must be one array, but its parts differ in shape; pad the smaller ones with zeros")
    if array.dtype.kind not in "iufc":
        fail(argument, f"must be an array of numbers, but holds {array.dtype.name}")
    return array
