"""The file of named tenants. No message quotes a value from it, since that may be a key."""

import json
import tomllib
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from fran_service.errors import StartError
from fran_service.escaping import escaped

KEY_PATTERN = "^[!-~]+$"
_MOST_BYTES = 2**20
_NAME_RULE = "a name has up to 64 ASCII letters, digits, dots, hyphens and underscores"
_KEY_RULE = "a key is printable ASCII with no space"

_Key = Annotated[str, Field(pattern=KEY_PATTERN)]


class TenantEntry(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    keys: list[_Key]
    jobs_of_key: _Key | None = None
    max_queued_jobs: Annotated[int, Field(ge=1, le=2**53)] | None = None


class _TenantsFile(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    tenants: dict[Annotated[str, Field(pattern="^[A-Za-z0-9._-]{1,64}$")], TenantEntry]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise file_error(path, f"it can't be read: {error.strerror}") from None
    if len(content) > _MOST_BYTES:
        raise file_error(path, f"it has more than {_MOST_BYTES:,} bytes")
    return content


def parse_tenants(content: bytes, path: Path) -> dict[str, TenantEntry]:
    try:
        # Only a comment can hold more than ASCII, so a legacy encoding does no harm.
        text = TextIOWrapper(BytesIO(content), json.detect_encoding(content), errors="replace").read()
        return _TenantsFile.model_validate(tomllib.loads(text)).tenants
    except ValidationError as failure:
        raise file_error(path, _described(failure.errors()[0])) from None
    except (ValueError, RecursionError) as error:
        raise file_error(path, f"it is not TOML: {error}") from None


def file_error(path: Path, cause: str) -> StartError:
    return StartError(escaped(f"The tenants file {path}: {cause}."))


def _described(error: ErrorDetails) -> str:
    place = [str(part) for part in error["loc"] if isinstance(part, str)]
    if place == ["tenants"] and error["type"] == "missing":
        return "it has no table [tenants.NAME]"
    if place[-1] == "[key]":
        return f"{'.'.join(place[:-1])}: {_NAME_RULE}"
    rules = {"string_pattern_mismatch": _KEY_RULE, "extra_forbidden": "this field is not known"}
    return f"{'.'.join(place)}: {rules.get(error['type'], error['msg'].lower())}"
