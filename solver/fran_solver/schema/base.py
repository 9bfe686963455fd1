"""What all input models share: strict fields, and errors that point at their cause."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cache
from itertools import islice
from typing import Any, ClassVar, NamedTuple, Protocol, get_args, get_origin

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler, ValidationError, model_validator
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError

from fran_solver.schema.habits import is_empty

MAX_FAULTS = 20
MAX_QUOTED_LENGTH = 60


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
    """Reads null as absent, and so [] where no list belongs. Refuses any field that would otherwise be ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    # The fields of an answer that may be sent back as this input. Those that it doesn't have itself are dropped.
    _ignored: ClassVar[frozenset[str]] = frozenset()
    # What to do instead, for names that people expect here.
    _advice: ClassVar[dict[str, str]] = {}

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler.resolve_ref_schema(handler(core_schema))
        for name in sorted(cls._ignored):
            schema["properties"].setdefault(name, {"description": "Ignored."})
        return schema

    @model_validator(mode="before")
    @classmethod
    def _keep_known_fields(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = _field_names(cls)
        if not data.keys() <= fields:
            data = {name: value for name, value in data.items() if name in fields or name not in cls._ignored}
            refuse(Fault((name,), f"unknown field; {advice}") for name, advice in cls._advice.items() if name in data)
            refuse(cls._stray_fields(data))
        lists = _list_names(cls)
        return {
            name: value for name, value in data.items() if value is not None and (name in lists or not is_empty(value))
        }

    @classmethod
    def _stray_fields(cls, data: dict[Any, Any]) -> Iterator[Fault]:
        fields = _field_names(cls)
        for name in data:
            if name not in fields:
                shown = str(name)[:MAX_QUOTED_LENGTH].encode(errors="backslashreplace").decode()
                nearest = get_close_matches(shown.lower(), fields, n=1, cutoff=0)[0]
                yield Fault((shown,), f"unknown field {quote(name)}; the nearest known field is {nearest!r}")


@cache
def _field_names(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(model.model_fields)


@cache
def _list_names(model: type[BaseModel]) -> frozenset[str]:
    def is_list(kind: object) -> bool:
        return get_origin(kind) is list or any(map(is_list, get_args(kind)))

    return frozenset(name for name, field in model.model_fields.items() if is_list(field.annotation))
