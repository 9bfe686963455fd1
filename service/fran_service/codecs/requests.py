"""Validates requests, decisions and scenarios."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fran_service.codecs.errors import BadInputError, bad_input, describe, field_error
from fran_service.codecs.json_text import JsonLimits, read_document
from fran_service.schema import JobRequest, is_bare_snapshot
from fran_solver import Decision, Snapshot
from fran_solver.channel_model import draw_snapshot
from fran_solver.schema.base import MAX_FAULTS, Fault, quote
from fran_solver.schema.scenario import Scenario

_DEFAULT_LIMITS = JsonLimits()
# Limits on a network's sizes that are tighter than the solver's. Packed channels past them are never decoded.
NetworkSizes = Mapping[str, int] | None
Model = TypeVar("Model", bound=BaseModel)


def read_as(model: type[Model], data: bytes, most: JsonLimits = _DEFAULT_LIMITS, sizes: NetworkSizes = None) -> Model:
    with _as_bad_input():
        return model.model_validate(read_document(data, most), context={"sizes": sizes})


def read_request_or_snapshot(
    data: bytes, options: Mapping[str, object] = {}, most: JsonLimits = _DEFAULT_LIMITS
) -> JobRequest:
    """The options win over the request's own."""
    document = read_document(data, most)
    if isinstance(document, dict) and document.keys() & {"status", "objective_s"}:
        raise bad_input("the input is a job or a decision, but must be a snapshot or a request")
    return _request_from(document, options)


def read_decision_or_request(data: bytes) -> Decision | JobRequest:
    """A decision may come inside its job."""
    document = read_document(data, _DEFAULT_LIMITS)
    if isinstance(document, dict) and "status" in document:
        if not document.get("decision"):
            raise bad_input(f"the job has no decision; its status is {quote(document['status'])}")
        document = document["decision"]
    if isinstance(document, dict) and "objective_s" in document:
        with _as_bad_input():
            return Decision.model_validate(document)
    return _request_from(document, {})


def read_scenario(
    data: bytes, most: JsonLimits = _DEFAULT_LIMITS, overrides: Mapping[str, object] | None = None
) -> Scenario:
    document = read_document(data, most)
    with _as_bad_input():
        return Scenario.model_validate({**document, **(overrides or {})} if isinstance(document, dict) else document)


def snapshot_from(scenario: Scenario) -> Snapshot:
    with _as_bad_input():
        return draw_snapshot(scenario)


def reject(faults: Iterable[Fault]) -> None:
    if errors := [field_error(detail, path) for path, detail in islice(faults, MAX_FAULTS)]:
        raise BadInputError(errors)


def _request_from(document: Any, options: Mapping[str, object]) -> JobRequest:
    with _as_bad_input():
        if is_bare_snapshot(document):
            document = {"snapshot": Snapshot.model_validate(document)}
        if options and isinstance(document, dict) and isinstance(own := document.get("options") or {}, dict):
            document = {**document, "options": {**own, **options}}
        return JobRequest.model_validate(document)


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except ValidationError as failure:
        errors = failure.errors(include_url=False)[:MAX_FAULTS]
        raise BadInputError(
            [field_error(("" if error["loc"] else "the input ") + describe(error), error["loc"]) for error in errors]
        ) from None
