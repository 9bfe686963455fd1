"""The parts of the OpenAPI document that FastAPI can't see, because the routes read bodies and write errors."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from fran_service.examples import TWO_DEVICES
from fran_service.schema import JobRequest, Problem

JOB_REQUEST_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"$ref": "#/components/schemas/JobRequest"},
            "example": json.loads(TWO_DEVICES.read_bytes()),
        }
    },
}
LOCATION_HEADER = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}


def complete_spec(app: FastAPI) -> None:
    """Call once all routes are added."""
    _, schemas = models_json_schema(
        [(JobRequest, "validation"), (Problem, "validation")], ref_template="#/components/schemas/{model}"
    )
    spec: dict[str, Any] = app.openapi()
    spec["components"]["schemas"].update(schemas["$defs"])
    app.openapi = lambda: spec  # type: ignore[method-assign]
