"""Validates job requests, evaluation requests and scenarios."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from fran_service.intake.documents import read_document
from fran_service.intake.faults import BadInputError, describe, field_error
from fran_service.schema import EvaluationRequest, JobRequest, is_bare_snapshot
from fran_solver import Snapshot
from fran_solver.scenarios import draw_snapshot
from fran_solver.schema.base import MAX_FAULTS
from fran_solver.schema.scenario import Scenario


def read_request(data: bytes) -> JobRequest:
    with _as_bad_input():
        return JobRequest.model_validate(read_document(data))


def read_request_or_snapshot(data: bytes) -> JobRequest:
    document = read_document(data)
    with _as_bad_input():
        if is_bare_snapshot(document):
            return JobRequest(snapshot=Snapshot.model_validate(document))
        return JobRequest.model_validate(document)


def read_evaluation_request(data: bytes) -> EvaluationRequest:
    with _as_bad_input():
        return EvaluationRequest.model_validate(read_document(data))


def read_scenario(data: bytes, **overrides: object) -> Scenario:
    document = read_document(data)
    with _as_bad_input():
        return Scenario.model_validate({**document, **overrides} if isinstance(document, dict) else document)


def snapshot_from(scenario: Scenario) -> Snapshot:
    with _as_bad_input():
        return draw_snapshot(scenario)


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except ValidationError as failure:
        errors = failure.errors(include_url=False)[:MAX_FAULTS]
        raise BadInputError(
            [field_error(("" if error["loc"] else "the input ") + describe(error), error["loc"]) for error in errors]
        ) from None
