"""The route /v1/scenarios."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from fran_service.api.bodies import BODY_PROBLEMS, Bodies, Holding
from fran_service.api.problems import declare
from fran_service.api.spec import SCENARIO_BODY, json_content


def scenario_routes(bodies: Bodies) -> APIRouter:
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
    async def draw_scenario(request: Request, holding: Annotated[Holding, Depends(bodies.lasting_holding)]) -> Response:
        """Draw a seeded snapshot from the channel model of arXiv 1907.08759. {} gives that paper's first example."""
        return await bodies.answer("scenario", request, holding)

    return router
