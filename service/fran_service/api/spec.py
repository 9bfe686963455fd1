"""The parts of the OpenAPI document that FastAPI can't see, because the routes read bodies and write errors."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from fran_service.examples import TWO_DEVICES, TWO_DEVICES_PLAN
from fran_service.schema import EvaluationRequest, JobRequest, Problem
from fran_solver.schema.scenario import Scenario


def json_content(model: str, **more: object) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{model}"}, **more}}


_JOB_REQUEST = json.loads(TWO_DEVICES.read_bytes())
_EVALUATION_REQUEST = {"snapshot": _JOB_REQUEST["snapshot"], "decision": json.loads(TWO_DEVICES_PLAN.read_bytes())}

JOB_REQUEST_BODY = {"required": True, "content": json_content("JobRequest", example=_JOB_REQUEST)}
EVALUATION_BODY = {"required": True, "content": json_content("EvaluationRequest", example=_EVALUATION_REQUEST)}
SCENARIO_BODY = {"required": True, "content": json_content("Scenario", example={"seed": 1, "devices": 6, "nodes": 2})}
LOCATION_HEADER = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}


def complete_spec(app: FastAPI) -> None:
    """Call once all routes are added."""
    _, schemas = models_json_schema(
        [(model, "validation") for model in (JobRequest, EvaluationRequest, Scenario, Problem)],
        ref_template="#/components/schemas/{model}",
    )
    spec: dict[str, Any] = app.openapi()
    spec["components"]["schemas"].update(schemas["$defs"])
    app.openapi = lambda: spec  # type: ignore[method-assign]
