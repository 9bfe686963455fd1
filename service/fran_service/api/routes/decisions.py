"""POST /v1/decisions, which solves at once and needs no Redis."""

import time

from fastapi import APIRouter, HTTPException, Request, Response

from fran_service.api.bodies import BODY_PROBLEMS, CALLER_GONE, Bodies
from fran_service.api.problems import declare
from fran_service.api.spec import DECISION_BODY
from fran_service.codecs.errors import BadInputError
from fran_service.store.metrics import DecisionOutcome, PendingMetrics
from fran_solver import Decision

_PROBLEMS = {
    **BODY_PROBLEMS,
    422: "The request is not valid, or needs /v1/jobs: for its size, its time limit or its algorithm.",
    429: "All the processes for this route are busy.",
    503: "The process that was solving it has died or hung.",
}


def decision_routes(bodies: Bodies, metrics: PendingMetrics) -> APIRouter:
    router = APIRouter(prefix="/v1/decisions", tags=["decisions"])

    @router.post(
        "",
        operation_id="decide",
        openapi_extra={"requestBody": DECISION_BODY},
        response_model=Decision,
        responses={200: {"description": "The decision."}, **declare(_PROBLEMS)},
    )
    async def decide(request: Request) -> Response:
        """Solve a small snapshot at once, for a caller who would rather ask again than wait. Nothing is queued or
        stored. At the time limit, the best decision so far is returned. Hanging up stops the solve."""
        start, has_left = time.perf_counter(), False
        outcome: DecisionOutcome = "failed"

        async def hang_up() -> None:
            nonlocal has_left
            await request.receive()
            has_left = True

        try:
            with bodies.reservation() as reservation:
                payload = await bodies.pools.decide(await bodies.read_for_decision(request, reservation), hang_up)
            outcome = "answered"
            metrics.count_served(int(payload.metadata["served"]), int(payload.metadata["unserved"]))
            return Response(b"".join(payload.pieces), media_type="application/json")
        except (BadInputError, HTTPException) as refusal:
            outcome = _outcome_of(refusal.status_code if isinstance(refusal, HTTPException) else 422)
            raise
        finally:
            metrics.count_decision("abandoned" if has_left else outcome, time.perf_counter() - start)

    return router


def _outcome_of(status: int) -> DecisionOutcome:
    if status == CALLER_GONE:
        return "abandoned"
    return "busy" if status == 429 else "refused" if status < 500 else "failed"
