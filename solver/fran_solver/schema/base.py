"""What all input models share: strict fields, and errors that point at their cause."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cache
from itertools import islice
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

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


class InputModel(BaseModel):
    """Reads null as absent, and refuses any field that would otherwise be ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    # Names that the interface reserves, but that this release can't honour.
    _unsupported: ClassVar[frozenset[str]] = frozenset()

    @model_validator(mode="before")
    @classmethod
    def _keep_known_fields(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = _field_names(cls)
        if not data.keys() <= fields:
            refuse(cls._stray_fields(data))
        return {name: value for name, value in data.items() if value is not None}

    @classmethod
    def _stray_fields(cls, data: dict[Any, Any]) -> Iterator[Fault]:
        fields = _field_names(cls)
        for name, value in data.items():
            if name in cls._unsupported:
                if value is not None:
                    yield Fault((name,), f"{name} is not supported in this release; leave it out")
            elif name not in fields:
                shown = str(name)[:MAX_QUOTED_LENGTH].encode(errors="backslashreplace").decode()
                nearest = get_close_matches(shown.lower(), fields | cls._unsupported, n=1, cutoff=0)[0]
                yield Fault((shown,), f"unknown field {quote(name)}; the nearest known field is {nearest!r}")


@cache
def _field_names(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(model.model_fields)
