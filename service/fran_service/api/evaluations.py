"""The route /v1/evaluations."""

import asyncio

from fastapi import APIRouter, Request, Response

from fran_service.api.bodies import BODY_PROBLEMS, read_body
from fran_service.api.problems import declare
from fran_service.api.spec import EVALUATION_BODY
from fran_service.intake.requests import read_evaluation_request
from fran_solver import Evaluation, evaluate


def evaluation_routes(max_body_bytes: int) -> APIRouter:
    router = APIRouter(prefix="/v1/evaluations", tags=["evaluations"])

    @router.post(
        "",
        operation_id="evaluate_plan",
        openapi_extra={"requestBody": EVALUATION_BODY},
        response_model=Evaluation,
        responses={200: {"description": "What the plan achieves, feasible or not."}, **declare(BODY_PROBLEMS)},
    )
    async def evaluate_plan(request: Request) -> Response:
        """Score a plan of your own, or an earlier decision on newer channels. Nothing is queued or stored."""
        answer = await asyncio.to_thread(_evaluation_json, await read_body(request, max_body_bytes))
        return Response(answer, media_type="application/json")

    return router


def _evaluation_json(body: bytes) -> str:
    request = read_evaluation_request(body)
    return evaluate(request.snapshot, request.decision).model_dump_json()
