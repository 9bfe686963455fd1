"""The route /v1/evaluations."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from fran_service.api.bodies import BODY_PROBLEMS, Bodies, Holding
from fran_service.api.problems import declare
from fran_service.api.spec import EVALUATION_BODY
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
    async def evaluate_plan(request: Request, holding: Annotated[Holding, Depends(bodies.lasting_holding)]) -> Response:
        """Score a plan of your own, or an earlier decision on newer channels. Nothing is queued or stored."""
        return await bodies.answer("evaluation", request, holding)

    return router
