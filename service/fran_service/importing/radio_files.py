"""Reads the JSON file that --radio names."""

from pydantic import ValidationError

from fran_service.codecs.errors import BadInputError, describe
from fran_service.codecs.json_text import JsonLimits, read_document
from fran_service.errors import ServiceError
from fran_solver.schema.base import MAX_FAULTS
from fran_solver.schema.radio import Radio


def read_radio(name: str, data: bytes) -> Radio:
    """The radio itself, or an object that has one, such as a snapshot or a scenario."""
    try:
        document = read_document(data, JsonLimits())
        return Radio.model_validate(document.get("radio", document) if isinstance(document, dict) else document)
    except BadInputError as failure:
        faults = [(error.pointer.removeprefix("/"), error.detail) for error in failure.errors]
    except ValidationError as failure:
        faults = [("/".join(map(str, error["loc"])), describe(error)) for error in failure.errors()[:MAX_FAULTS]]
    raise ServiceError(*(f"{name}, {field}: {detail}" if field else f"{name}: {detail}" for field, detail in faults))
