"""The route /v1/scenarios."""

import asyncio

from fastapi import APIRouter, Request, Response

from fran_service.api.bodies import BODY_PROBLEMS, read_body
from fran_service.api.problems import declare
from fran_service.api.spec import SCENARIO_BODY, json_content
from fran_service.intake.faults import bad_input
from fran_service.intake.requests import read_scenario, snapshot_from

# As JSON: a complex gain, and what surrounds the gains of a link, a device or a node.
_BYTES_PER_GAIN, _BYTES_PER_ENTRY = 24, 130


def scenario_routes(max_body_bytes: int) -> APIRouter:
    router = APIRouter(prefix="/v1/scenarios", tags=["scenarios"])

    @router.post(
        "",
        operation_id="draw_scenario",
        openapi_extra={"requestBody": SCENARIO_BODY},
        response_class=Response,
        responses={
            200: {"description": "The snapshot.", "content": json_content("Snapshot")},
            **declare(BODY_PROBLEMS),
        },
    )
    async def draw_scenario(request: Request) -> Response:
        """Draw a seeded snapshot from the channel model of arXiv 1907.08759. {} gives that paper's first example."""
        answer = await asyncio.to_thread(_snapshot_json, await read_body(request, max_body_bytes), max_body_bytes)
        return Response(answer, media_type="application/json")

    return router


def _snapshot_json(body: bytes, max_body_bytes: int) -> str:
    scenario = read_scenario(body)
    entries = scenario.link_count + scenario.device_count + scenario.node_count
    # A snapshot that couldn't be posted back is of no use here, and a small body mustn't buy a huge answer.
    if (size := _BYTES_PER_GAIN * scenario.most_gains + _BYTES_PER_ENTRY * entries) > max_body_bytes:
        fault = scenario.too_large(f"take about {size:,} bytes, over the body limit of {max_body_bytes:,}")
        raise bad_input(f"{fault.detail}, or use `fran scenario`", fault.path)
    return snapshot_from(scenario).model_dump_json(exclude_defaults=True)
