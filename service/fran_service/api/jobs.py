"""The routes under /v1/jobs."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from redis import RedisError

from fran_service.api import events
from fran_service.api.bodies import BODY_PROBLEMS, Bodies, Holding
from fran_service.api.callers import Owner
from fran_service.api.parameters import Defaults, IdempotencyKey, JobId, Selection, Wait
from fran_service.api.problems import NO_SUCH_JOB, RETRY_SOON, declare
from fran_service.api.spec import JOB_REQUEST_BODY, LOCATION_HEADER, json_content
from fran_service.intake.faults import bad_input
from fran_service.jobs.gateway_store import GatewayStore, JobDeletedError, KeyReusedError, LineFullError
from fran_service.jobs.record import StoredJob
from fran_service.schema import Job, JobPage, has_ended

_CANCEL_WAIT_S = 2
_PROBLEMS = declare({422: "A parameter is not valid.", 503: "Redis is not available."})
_ONE_JOB_PROBLEMS = {**declare({404: "No such job."}), **_PROBLEMS}

Found = TypeVar("Found")


def job_routes(store: GatewayStore, bodies: Bodies) -> APIRouter:
    router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

    @router.post(
        "",
        operation_id="submit_job",
        openapi_extra={"requestBody": JOB_REQUEST_BODY},
        response_model=Job,
        responses={
            200: {"description": "The job ended within wait_s.", "headers": LOCATION_HEADER},
            202: {"description": "The job is accepted, and has not ended.", "headers": LOCATION_HEADER, "model": Job},
            **declare(BODY_PROBLEMS),
        },
    )
    async def submit_job(owner: Owner, wait: Wait, request: Request, key: IdempotencyKey = None) -> Response:
        """Queue a snapshot to be solved. With wait_s, the decision usually comes in the same answer."""
        job = await _accept(store, bodies, request, owner, key)
        if wait.wait_s and not has_ended(job.summary):
            with suppress(RedisError):  # The job is accepted: an error now would make the caller send it twice.
                job = await store.wait_for(job.summary.id, owner, wait.wait_s) or _as_deleted(job)
        return _answer(job, 200 if has_ended(job.summary) else 202, Location=f"{router.prefix}/{job.summary.id}")

    @router.get("", operation_id="list_jobs", response_description="The jobs.", responses=_PROBLEMS)
    async def list_jobs(owner: Owner, selection: Selection, request: Request) -> JobPage:
        """List your jobs, newest first, without their decisions."""
        for name in request.query_params:
            if len(request.query_params.getlist(name)) > 1:
                raise bad_input(f"query parameter {name}: is given twice, but takes one value")
        return await store.page(owner, selection.status, selection.label, selection.cursor, selection.limit)

    @router.get(
        "/{id}",
        operation_id="get_job",
        response_model=Job,
        responses={200: {"description": "The job."}, **_ONE_JOB_PROBLEMS},
    )
    async def get_job(owner: Owner, id: JobId, wait: Wait) -> Response:
        """Read a job, as soon as it has ended or wait_s is over."""
        return _answer(_found(await store.wait_for(id, owner, wait.wait_s)))

    @router.get(
        "/{id}/request",
        operation_id="get_job_request",
        response_class=Response,
        responses={
            200: {"description": "The request.", "content": json_content("JobRequest")},
            **_ONE_JOB_PROBLEMS,
            **declare({429: BODY_PROBLEMS[429]}),
        },
    )
    async def get_job_request(
        owner: Owner,
        id: JobId,
        request: Request,
        holding: Annotated[Holding, Depends(bodies.lasting_holding)],
        defaults: Defaults = True,
    ) -> Response:
        """Read the body that a job was submitted with, in its clean form. Sent again, it is the same request."""
        stored = _found(await store.read_request(id, owner))
        if not (defaults and stored.is_as_given):
            return StreamingResponse(stored.pieces, media_type="application/json")
        try:
            return await bodies.answer_canonical(stored.pieces, request, holding)
        except JobDeletedError:
            raise HTTPException(404, NO_SUCH_JOB) from None

    @router.get(
        "/{id}/events",
        operation_id="follow_job",
        response_class=Response,
        responses={200: {"description": "The events.", "content": {events.MEDIA_TYPE: {}}}, **_ONE_JOB_PROBLEMS},
    )
    async def follow_job(owner: Owner, id: JobId) -> Response:
        """Follow a job by server-sent events, whose data is the Job: `progress` at once and whenever it changes, and
        last `ended`. If the job is deleted, the last is `deleted`, with a problem."""
        _found(await store.read(id, owner))
        stream = events.events_of(store, id, owner)
        return StreamingResponse(stream, headers=events.HEADERS, media_type=events.MEDIA_TYPE)

    @router.post(
        "/{id}/cancel",
        operation_id="cancel_job",
        response_model=Job,
        responses={200: {"description": "The job. If it still runs, it will end as cancelled."}, **_ONE_JOB_PROBLEMS},
    )
    async def cancel_job(owner: Owner, id: JobId) -> Response:
        """A queued job never runs. A running one stops, and keeps its best decision so far: the answer waits up to
        2 s for that. One that has ended is unchanged."""
        await store.cancel(id, owner)
        return _answer(_found(await store.wait_for(id, owner, _CANCEL_WAIT_S)))

    @router.delete(
        "/{id}",
        operation_id="delete_job",
        status_code=204,
        responses={204: {"description": "The job is gone."}, **_ONE_JOB_PROBLEMS},
    )
    async def delete_job(owner: Owner, id: JobId) -> None:
        """Cancel a job and forget it, with its Idempotency-Key."""
        _found(await store.delete(id, owner))

    return router


async def _accept(store: GatewayStore, bodies: Bodies, request: Request, owner: str, key: str | None) -> StoredJob:
    """The body is let go of here, before any wait."""
    with bodies.holding() as holding:
        parcel = await bodies.read_job(request, holding)
        try:
            return await store.submit(parcel, owner, key)
        except KeyReusedError:
            raise bad_input("this Idempotency-Key was first sent with another body; use a new key") from None
        except LineFullError as full:
            raise HTTPException(429, f"{full} Try again shortly.", RETRY_SOON) from None


def _as_deleted(job: StoredJob) -> StoredJob:
    now = datetime.now(UTC)
    return StoredJob(job.summary.model_copy(update={"status": "cancelled", "finished_at": now, "expires_at": now}))


def _found(found: Found | None) -> Found:
    if not found:
        raise HTTPException(404, NO_SUCH_JOB)
    return found


def _answer(job: StoredJob, status: int = 200, **headers: str) -> Response:
    return Response(job.as_json(), status, headers, "application/json")
