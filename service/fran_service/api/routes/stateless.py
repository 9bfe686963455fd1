"""The routes that answer at once and store nothing: /v1/evaluations and /v1/scenarios."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from fran_service.api.bodies import BODY_PROBLEMS, Bodies, Reservation
from fran_service.api.problems import declare
from fran_service.api.spec import EVALUATION_BODY, SCENARIO_BODY, json_content
from fran_solver import Evaluation


def evaluation_routes(bodies: Bodies) -> APIRouter:
    router = APIRouter(prefix="/v1/evaluations", tags=["evaluations"])

    @router.post(
        "",
        operation_id="evaluate_plan",
        openapi_extra={"requestBody": EVALUATION_BODY},
        response_model=Evaluation,
        responses={200: {"description": "What the plan achieves, feasible or not."}, **declare(BODY_PROBLEMS)},
    )
    async def evaluate_plan(
        request: Request, reservation: Annotated[Reservation, Depends(bodies.reservation_for_request)]
    ) -> Response:
        """Score a plan of your own, or an earlier decision on newer channels. Nothing is queued or stored.
        A plan without beamformers is completed by fast, within the limits of /v1/decisions on size and time."""
        return await bodies.answer("evaluation", request, reservation)

    return router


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
    async def draw_scenario(
        request: Request, reservation: Annotated[Reservation, Depends(bodies.reservation_for_request)]
    ) -> Response:
        """Draw a seeded snapshot from the channel model of arXiv 1907.08759. {} gives that paper's first example."""
        return await bodies.answer("scenario", request, reservation)

    return router
