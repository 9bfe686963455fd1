"""The parts of the OpenAPI document that FastAPI can't see, because the routes read bodies and write errors."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from fran_service.examples import TWO_DEVICES
from fran_service.schema import JobRequest, Problem
from fran_solver.schema.scenario import Scenario


def json_content(model: str, **more: object) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{model}"}, **more}}


JOB_REQUEST_BODY = {
    "required": True,
    "content": json_content("JobRequest", example=json.loads(TWO_DEVICES.read_bytes())),
}
SCENARIO_BODY = {"required": True, "content": json_content("Scenario", example={"seed": 1, "devices": 6, "nodes": 2})}
LOCATION_HEADER = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}


def complete_spec(app: FastAPI) -> None:
    """Call once all routes are added."""
    _, schemas = models_json_schema(
        [(model, "validation") for model in (JobRequest, Scenario, Problem)],
        ref_template="#/components/schemas/{model}",
    )
    spec: dict[str, Any] = app.openapi()
    spec["components"]["schemas"].update(schemas["$defs"])
    app.openapi = lambda: spec  # type: ignore[method-assign]
