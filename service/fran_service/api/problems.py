"""Every error answer is an RFC 9457 problem."""

import errno
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError, ResponseError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from fran_service.codecs.errors import BadInputError, describe, field_error
from fran_service.logs import Trouble
from fran_service.schema import FieldError, Problem
from fran_service.store.health import state_after

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
_PLACES = {"query": "query parameter", "header": "header", "path": "path parameter"}
_RESOURCES: dict[int | None, str] = {
    errno.EMFILE: "file descriptors",
    errno.ENFILE: "file descriptors",
    errno.ENOMEM: "memory",
    errno.EAGAIN: "processes",
}
_HEADERS = {
    status: {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}
    for status in (429, 503)
}

_log = logging.getLogger(__name__)


def declare(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """A route's problems by status, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": text, "content": content, "headers": _HEADERS.get(status)}
        for status, text in descriptions.items()
    }


def add_problem_handlers(app: FastAPI) -> None:
    refusals = Trouble(_log, "Redis's earlier refusals have ended", quiet_s=60)
    shortage = Trouble(_log, "The gateway's earlier shortage has ended", quiet_s=60)

    @app.exception_handler(BadInputError)
    async def bad_body(_: Request, failure: BadInputError) -> Response:
        return _unprocessable(failure)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, failure: RequestValidationError) -> Response:
        details = (
            f"{_PLACES[error['loc'][0]]} {error['loc'][1]}: {describe(error, is_text=True)}"
            for error in failure.errors()
        )
        return _unprocessable(BadInputError([field_error(detail) for detail in details]))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, failure: HTTPException) -> Response:
        headers = {"Allow": _methods_for(request)} if failure.status_code == 405 else failure.headers
        return problem(failure.status_code, failure.detail, headers=headers)

    @app.exception_handler(RedisError)
    async def redis_is_away(_: Request, failure: Exception) -> Response:
        if type(failure) is ResponseError:  # The sweeper reports an outage, a full Redis and a lack of rights.
            refusals.clear()
            refusals.report(f"Redis refuses requests: {failure}")
        return problem(503, f"{state_after(failure)}. Try again shortly.", headers=RETRY_SOON)

    @app.exception_handler(OSError)
    async def out_of_resources(_: Request, failure: OSError) -> Response:
        if failure.errno not in _RESOURCES:
            raise failure
        shortage.clear()
        shortage.report(cause := f"The gateway has run out of {_RESOURCES[failure.errno]}")
        return problem(503, f"{cause}. Try again shortly.", headers=RETRY_SOON)

    @app.exception_handler(Exception)
    async def our_fault(_: Request, failure: Exception) -> Response:
        return problem(500, "The gateway failed. Its log has the details.")


def _methods_for(request: Request) -> str:
    """Starlette names only those of the first route with this path."""

    def is_routed(method: str) -> bool:
        return any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in request.app.routes)

    return ", ".join(filter(is_routed, ("GET", "POST", "DELETE"))).replace("GET", "GET, HEAD")


def _unprocessable(failure: BadInputError) -> Response:
    first, *others = failure.lines
    return problem(422, f"{first} (and {len(others)} more)" if others else first, failure.errors)


def problem(
    status: int, detail: str, errors: list[FieldError] | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(problem_json(status, detail, errors), status, headers, MEDIA_TYPE)


def problem_json(status: int, detail: str, errors: list[FieldError] | None = None) -> str:
    body = Problem(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)
    return body.model_dump_json(exclude_none=True)
