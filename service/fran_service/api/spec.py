"""The parts of the OpenAPI document that FastAPI can't see, because the routes read bodies and write errors."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from fran_service.examples import TWO_DEVICES, TWO_DEVICES_PLAN
from fran_service.schema import DecisionRequest, EvaluationRequest, JobRequest, Problem
from fran_service.settings import Limits
from fran_solver.schema.scenario import Scenario


def json_content(model: str, **more: object) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{model}"}, **more}}


_JOB_REQUEST = json.loads(TWO_DEVICES.read_bytes())
_DECISION_REQUEST = {"snapshot": _JOB_REQUEST["snapshot"]}
_EVALUATION_REQUEST = {"snapshot": _JOB_REQUEST["snapshot"], "decision": json.loads(TWO_DEVICES_PLAN.read_bytes())}

JOB_REQUEST_BODY = {"required": True, "content": json_content("JobRequest", example=_JOB_REQUEST)}
DECISION_BODY = {"required": True, "content": json_content("DecisionRequest", example=_DECISION_REQUEST)}
EVALUATION_BODY = {"required": True, "content": json_content("EvaluationRequest", example=_EVALUATION_REQUEST)}
SCENARIO_BODY = {"required": True, "content": json_content("Scenario", example={"seed": 1, "devices": 6, "nodes": 2})}
LOCATION_HEADER = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}
# Where the schemas state a limit.
_STATED_AT = {
    "max_id_length": [(model, "id", "maxLength") for model in ("Node", "Device", "Task")],
    "max_label_length": [("JobRequest", "label", "maxLength")],
    "max_devices": [("Snapshot", "devices", "maxItems"), ("Scenario", "devices", "maximum")],
    "max_tasks": [("Snapshot", "tasks", "maxItems")],
    "max_nodes": [("Snapshot", "nodes", "maxItems"), ("Scenario", "nodes", "maximum")],
    "max_links": [
        ("Snapshot", "channels", "maxItems"),
        ("PackedChannels", "device_index", "maxItems"),
        ("PackedChannels", "node_index", "maxItems"),
    ],
    "max_subbands": [("Radio", "subbands", "maximum")],
    "max_node_antennas": [("Node", "antennas", "maximum")],
    "max_device_antennas": [("Device", "antennas", "maximum")],
    "max_effort": [("Options", "effort", "maximum")],
    "max_time_limit_s": [("Options", "time_limit_s", "maximum"), ("Options", "time_limit_s", "default")],
}


def complete_spec(app: FastAPI, limits: Limits, needs_key: bool) -> None:
    """Call once all routes are added."""
    _, schemas = models_json_schema(
        [(model, "validation") for model in (JobRequest, DecisionRequest, EvaluationRequest, Scenario, Problem)],
        ref_template="#/components/schemas/{model}",
    )
    spec: dict[str, Any] = app.openapi()
    # A decision that is sent back has the schema of the answer, so that a generated client needs only one class.
    for name, schema in schemas["$defs"].items():
        spec["components"]["schemas"].setdefault(name, schema)
    _state_limits(spec, limits)
    _move_defaults_to_descriptions(spec)
    for operations in spec["paths"].values():
        for operation in operations.values():
            if "security" in operation:  # An empty requirement makes the key optional.
                operation["security"] = [{"key": []}] if needs_key else [{"key": []}, {}]
    app.openapi = lambda: spec  # type: ignore[method-assign]


def _state_limits(spec: dict[str, Any], limits: Limits) -> None:
    values = spec["info"]["x-limits"] = limits.model_dump(include=set(Limits.model_fields))
    rows = (f"| {field.description} | {values[name]:,.10g} |\n" for name, field in Limits.model_fields.items())
    table = "| Limit (and the status past it) | Most |\n|---|---|\n" + "".join(rows)
    # Folded, so that /docs opens on the routes.
    spec["info"]["description"] += f"\n\n<details><summary>This service's limits</summary>\n\n{table}\n</details>"
    for name, places in _STATED_AT.items():
        for model, field, keyword in places:
            schema = spec["components"]["schemas"][model]["properties"][field]
            schema = schema.get("anyOf", [schema])[0]
            schema[keyword] = min(schema[keyword], values[name])


def _move_defaults_to_descriptions(spec: dict[str, Any]) -> None:
    """openapi-typescript makes a field with the keyword `default` required, and other generators send it along."""
    for schema in spec["components"]["schemas"].values():
        for field in schema["properties"].values():
            if (default := field.pop("default", None)) not in (None, []):
                field["description"] += f" By default {_as_text(default)}."


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
