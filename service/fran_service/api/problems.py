"""Every error answer is an RFC 9457 problem."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException

from fran_service.intake.faults import BadInputError, describe, field_error
from fran_service.jobs.queue import QueueError
from fran_service.schema import FieldError, Problem

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}

_log = logging.getLogger(__name__)


def declare(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """A route's problems by status, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": text, "content": content} for status, text in descriptions.items()}


def add_problem_handlers(app: FastAPI) -> None:
    @app.exception_handler(BadInputError)
    async def bad_body(_: Request, failure: BadInputError) -> Response:
        return _unprocessable(failure)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, failure: RequestValidationError) -> Response:
        details = (f"query parameter {error['loc'][-1]}: {describe(error, is_text=True)}" for error in failure.errors())
        return _unprocessable(BadInputError([field_error(detail) for detail in details]))

    @app.exception_handler(HTTPException)
    async def refused(_: Request, failure: HTTPException) -> Response:
        return _problem(failure.status_code, failure.detail, headers=failure.headers)

    @app.exception_handler(RedisError)
    @app.exception_handler(QueueError)
    async def redis_is_away(_: Request, failure: Exception) -> Response:
        _log.warning("Redis is not available: %s", failure)
        state = "full" if isinstance(failure, OutOfMemoryError) else "not available"
        return _problem(503, f"Redis is {state}. Try again shortly.", headers=RETRY_SOON)

    @app.exception_handler(Exception)
    async def our_fault(_: Request, failure: Exception) -> Response:
        return _problem(500, "The gateway failed. Its log has the details.")


def _unprocessable(failure: BadInputError) -> Response:
    first, *others = failure.lines
    return _problem(422, f"{first} (and {len(others)} more)" if others else first, failure.errors)


def _problem(
    status: int, detail: str, errors: list[FieldError] | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    problem = Problem(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
