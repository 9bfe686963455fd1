"""Validates job requests."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError

from fran_service.intake.documents import read_document
from fran_service.intake.faults import BadInputError, describe, field_error
from fran_service.schema import JobRequest, is_bare_snapshot
from fran_solver import Snapshot
from fran_solver.schema.base import MAX_FAULTS

Model = TypeVar("Model", bound=BaseModel)


def read_request(data: bytes) -> JobRequest:
    return _validate(JobRequest, read_document(data))


def read_request_or_snapshot(data: bytes) -> JobRequest:
    document = read_document(data)
    if is_bare_snapshot(document):
        return JobRequest(snapshot=_validate(Snapshot, document))
    return _validate(JobRequest, document)


def _validate(model: type[Model], document: object) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)[:MAX_FAULTS]
        raise BadInputError(
            [field_error(("" if error["loc"] else "the input ") + describe(error), error["loc"]) for error in errors]
        ) from None
