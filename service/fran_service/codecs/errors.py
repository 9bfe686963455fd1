"""What is wrong with an input, in words."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fran_service.errors import ServiceError
from fran_service.schema import FieldError
from fran_solver.schema.base import quote

# Its -d drops line ends and zero bytes.
CURL_ADVICE = "with curl, use --data-binary @FILE"
# By pydantic's error type. A type that isn't here keeps pydantic's own words.
_DETAILS = {
    "missing": "is required",
    "model_type": "must be an object, but is {value}",
    "list_type": "must be a list, but is {value}",
    "string_type": "must be text, but is {value}",
    "string_unicode": "must be valid Unicode, but holds half of a surrogate pair",
    "float_type": "must be a number, but is {value}",
    "float_parsing": "must be a number, but is {value}",
    "bool_parsing": "must be true or false, but is {value}",
    "int_parsing": "must be a whole number, but is {value}",
    "string_pattern_mismatch": "must be one that the service gave, but is {value}",
    "string_too_short": "must not be empty",
    "int_type": "must be a whole number, but is {value}",
    "finite_number": "must be a finite number, but is {value}",
    "greater_than": "must be greater than {gt}, but is {value}",
    "greater_than_equal": "must be at least {ge}, but is {value}",
    "less_than": "must be less than {lt}, but is {value}",
    "less_than_equal": "must be at most {le}, but is {value}",
    "literal_error": "must be {expected}, but is {value}",
    "too_short": "must have at least {min_length} entries, but has {actual_length}",
    "too_long": "must have at most {max_length} entries",
    "string_too_long": "must have at most {max_length} characters",
    "value_error": "{error}",
}
_JSON_NAMES = {"None": "null", "True": "true", "False": "false", "nan": "NaN", "inf": "infinity", "-inf": "-infinity"}
# What PowerShell's ConvertTo-Json leaves of an object or a list that lies too deep.
_FLATTENED = re.compile(r"@\{.*|System\..*|[-+.,\dE ]+")


class BadInputError(ServiceError):
    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__(*(f"{error.pointer}: {error.detail}".removeprefix(": ") for error in errors))
        self.errors = list(errors)


def bad_input(detail: str, path: Iterable[str | int] = ()) -> BadInputError:
    return BadInputError([field_error(detail, path)])


def field_error(detail: str, path: Iterable[str | int] = ()) -> FieldError:
    pointer = "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)
    return FieldError(pointer=pointer.encode(errors="backslashreplace").decode(), detail=detail)


def describe(error: Mapping[str, Any], is_text: bool = False) -> str:
    """The cause of one of pydantic's errors. A query parameter is text by nature, which is then no fault."""
    if (template := _DETAILS.get(error["type"])) is None:
        return str(error["msg"])
    if error["type"] == "float_type" and type(error["input"]) is int:
        return "must be a finite number, but has too many digits"
    if error["type"] == "greater_than_equal" and 0 < error["ctx"]["ge"] < 1 and error["input"] <= 0:
        template = "must be positive, but is {value}"
    context = {name: _bound(value) for name, value in error.get("ctx", {}).items()}
    return template.format(**context, value=quote(error["input"]) if is_text else _show(error["input"])) + _hint(error)


def _hint(error: Mapping[str, Any]) -> str:
    value = error["input"]
    if error["type"] in ("list_type", "model_type") and isinstance(value, str) and _FLATTENED.fullmatch(value[:100]):
        return "; if PowerShell wrote this, give ConvertTo-Json -Depth 10"
    if error["loc"][-1:] == ("noise_power_w",) and value == 0:
        return "; Octave's jsonencode writes values under 2.2e-16 as 0, so there give noise_power_dbm"
    return ""


def _bound(value: object) -> object:
    return f"{value:g}" if isinstance(value, float) else value


def _show(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = quote(value)
    return f"the text {text}" if isinstance(value, str) else _JSON_NAMES.get(text, text)
