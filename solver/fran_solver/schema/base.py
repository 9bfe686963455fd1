"""What all input models share: strict fields, and errors that point at their cause."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler, ValidationError, model_validator
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError

from fran_solver.schema.habits import FieldType, as_meant, field_type
from fran_solver.schema.spelling import nearest_name

MAX_FAULTS = 20
MAX_QUOTED_LENGTH = 60
_COMMENT = re.compile(r"(?i)[_$]*comment|//|#")
# R adds it to the rows of a data frame that has row names.
_R_ROW_NAME = "_row"
_PLAIN_TYPES = frozenset([bool, int, float, str])


class Fault(NamedTuple):
    """One thing wrong with an input: the path to it, and a sentence on the cause."""

    path: tuple[str | int, ...]
    detail: str


def quote(value: object) -> str:
    """A caller's value, short and with control characters escaped, for use in a message."""
    text = repr(value)
    return text if len(text) <= MAX_QUOTED_LENGTH else f"{text[:MAX_QUOTED_LENGTH]}..."


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the faults, if there are any. Inside a validator, pydantic prefixes their paths with the model's own."""
    errors = [
        InitErrorDetails(type=PydanticCustomError("invalid", "{detail}", {"detail": detail}), loc=path, input=None)
        for path, detail in islice(faults, MAX_FAULTS)
    ]
    if errors:
        raise ValidationError.from_exception_data("input", errors)


def require_model(value: object, model: type[BaseModel]) -> None:
    if not isinstance(value, model):
        raise TypeError(f"expected {model.__name__}, not {type(value).__name__}: use {model.__name__}.model_validate")


class _HasId(Protocol):
    @property
    def id(self) -> str: ...


def duplicate_ids(field: str, items: Iterable[_HasId]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for index, item in enumerate(items):
        if (earlier := first.setdefault(item.id, index)) != index:
            yield Fault((field, index, "id"), f"duplicate id {quote(item.id)}: {field}[{earlier}] has it too")


class InputModel(BaseModel):
    """Reads null as absent, and a value as its writer meant it. Refuses any field that would otherwise be ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    # The fields of an answer that may be sent back as this input. Those that it doesn't have itself are dropped.
    _ignored: ClassVar[frozenset[str]] = frozenset()
    # What to do instead, for names that people expect here.
    _advice: ClassVar[dict[str, str]] = {}
    # The forms of a field, of which only one is given.
    _one_of: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler.resolve_ref_schema(handler(core_schema))
        for name in sorted(cls._ignored):
            schema["properties"].setdefault(name, {"description": "Ignored."})
        return schema

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A misspelt field is refused, and a field in one form replaces its other form."""
        types, update = _field_types(type(self)), dict(update or {})
        refuse(_stray_field(name, types) for name in update if name not in types)
        if forms := [name for name in self._one_of if update.get(name) is not None]:
            refuse(Fault((name,), f"give either {forms[0]} or {name}, not both") for name in forms[1:])
            update = dict.fromkeys(self._one_of) | update
        return super().model_copy(update=update, deep=deep)

    @model_validator(mode="before")
    @classmethod
    def _keep_known_fields(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        types = _field_types(cls)
        if not data.keys() <= types.keys():
            dropped = cls._ignored.difference(types) | {_R_ROW_NAME}
            data = {name: value for name, value in data.items() if name not in dropped}
            refuse(Fault((name,), f"unknown field; {advice}") for name, advice in cls._advice.items() if name in data)
            refuse(_stray_field(name, types) for name in data if name not in types)
        if _PLAIN_TYPES.issuperset(map(type, data.values())) and "NA" not in data.values():  # which saves time
            return data
        return {name: meant for name, value in data.items() if (meant := as_meant(value, types[name])) is not None}


def _stray_field(name: object, fields: Collection[str]) -> Fault:
    shown = str(name)[:MAX_QUOTED_LENGTH].encode(errors="backslashreplace").decode()
    if _COMMENT.match(shown):
        return Fault((shown,), f"unknown field {quote(name)}; a comment can't be a field, so remove it")
    hint = f"; the nearest known field is {nearest!r}" if (nearest := nearest_name(shown, fields)) else ""
    return Fault((shown,), f"unknown field {quote(name)}{hint}")


@cache
def _field_types(model: type[BaseModel]) -> dict[str, FieldType]:
    return {name: field_type(field) for name, field in model.model_fields.items()}


def as_plain(value: Any) -> Any:
    """With Python's own numbers, lists and dicts in place of arrays and models."""
    if isinstance(value, BaseModel):  # A field that was never given stays absent.
        return {name: as_plain(entry) for name, entry in value if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {name: as_plain(entry) for name, entry in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [as_plain(entry) for entry in value] if isinstance(value, list | tuple | range) else value
