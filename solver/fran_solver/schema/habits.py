"""Reads the JSON of MATLAB, Octave and R, which can't tell a value from a list of one, or a vector from a matrix."""

import math
from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo

# One value in place of a list of one. A string that PowerShell made of a list of numbers is left to be refused.
ONE_NAME = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)
ONE_NUMBER = BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value)
ONE_ROW = BeforeValidator(lambda value: [_numbers(value)] if is_flat(value) else value)
# An unset field of a struct array is written as [].
EMPTY_AS_NULL = BeforeValidator(lambda value: None if is_empty(value) else value)
# A data frame has NaN for an empty cell, even among text.
NAN_AS_NULL = BeforeValidator(lambda value: None if is_nan(value) else value)


class FieldType(NamedTuple):
    lists: int  # how many lie around its values
    is_number: bool
    keeps_blank: bool  # {} is a value, or the field is required and its error should say what is wrong


def field_type(field: FieldInfo) -> FieldType:
    kind: Any = field.annotation
    lists = 0
    while (origin := get_origin(kind)) in (list, Annotated, Union, UnionType):
        kind, lists = get_args(kind)[0], lists + (origin is list)
    is_object = isinstance(kind, type) and issubclass(kind, BaseModel)
    may_be_empty = is_object and (lists > 0 or not any(inner.is_required() for inner in kind.model_fields.values()))
    return FieldType(lists, kind in (int, float), field.is_required() or may_be_empty)


def as_meant(value: object, field: FieldType) -> object:
    """None if it means that the field is absent, as [] does in MATLAB, and {} and "NA" do in R."""
    if type(value) is float:  # Most are, so this saves time.
        return value
    if isinstance(value, str):
        return None if field.is_number and value == "NA" else value
    if not isinstance(value, list):
        return None if isinstance(value, dict) and not value and not field.keeps_blank else value
    if not field.lists:
        return as_meant(value[0], field) if len(value) == 1 else value or None
    if field.lists == 2:
        return [_unboxed_entries(row) for row in value] if value and _has_boxes(value[0]) else value
    is_blank = value and not field.keeps_blank and all(entry is None or _is_na(entry, field) for entry in value)
    return None if is_blank else _unboxed_entries(value)


def _is_na(entry: object, field: FieldType) -> bool:
    return isinstance(entry, str) and as_meant(entry, field) is None


def _has_boxes(entries: Any) -> bool:
    """By the first, so that a clean matrix is not gone through."""
    return type(entries) is list and len(entries) > 0 and type(entries[0]) is list


def _unboxed_entries(entries: Any) -> Any:
    return [unboxed(entry) for entry in entries] if _has_boxes(entries) else entries


def unboxed(value: object) -> object:
    """R writes every value as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def one_object(model: type[BaseModel]) -> BeforeValidator:
    """An object that has none of the model's fields is more likely a table by id, and is left to be refused."""
    fields = frozenset(model.model_fields)
    return BeforeValidator(lambda value: [value] if isinstance(value, dict) and value.keys() & fields else value)


def is_empty(value: object) -> bool:
    return isinstance(value, list) and not value


def is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def is_flat(value: object) -> bool:
    """A number, or a list of them. NaN is written as null."""
    if isinstance(value, list):
        return bool(value) and (value[0] is None or isinstance(value[0], (int, float)))
    return isinstance(value, (int, float))


def has_flat_matrix(link: object) -> bool:
    return isinstance(link, dict) and (is_flat(link.get("re")) or is_flat(link.get("im")))


def with_matrices(link: Mapping[str, Any], rows: int, columns: int) -> dict[str, Any]:
    """A flat list is a column or a row. Where it could be neither, its order is unknown, and it is left as it is."""
    shaped = dict(link)
    for part in ("re", "im"):
        if is_flat(value := link.get(part)) and 1 in (rows, columns):
            shaped[part] = [[number] for number in _numbers(value)] if columns == 1 else [_numbers(value)]
    return shaped


def _numbers(flat: Any) -> list[Any]:
    return flat if isinstance(flat, list) else [flat]
