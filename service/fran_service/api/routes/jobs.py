"""The routes under /v1/jobs, with their parameters and their server-sent events."""

import time
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Header, HTTPException, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from redis import RedisError

from fran_service.api.auth import Owner
from fran_service.api.bodies import BODY_PROBLEMS, Bodies, Reservation
from fran_service.api.handlers import HandlerName
from fran_service.api.problems import RETRY_SOON, declare, problem_json
from fran_service.api.spec import JOB_REQUEST_BODY, LOCATION_HEADER, json_content
from fran_service.codecs.errors import bad_input
from fran_service.schema import MAX_LABEL_LENGTH, NO_SUCH_JOB, Job, JobPage, Status, has_ended
from fran_service.store.gateway import GatewayStore, JobDeletedError, KeyInUseError, NoRoomError, TooLargeError
from fran_service.store.record import Payload, StoredJob
from fran_solver.schema.base import InputModel

MAX_WAIT_S = 60
MAX_PAGE = 1_000
MAX_KEY_LENGTH = 255
_EVENT_STREAM = "text/event-stream"
_EVENT_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}  # or a proxy would hold events back
_LONGEST_SILENCE_S = 15
_CANCEL_WAIT_S = 2
_PROBLEMS = declare({422: "A parameter is not valid.", 503: "Redis is not available."})
_ONE_JOB_PROBLEMS = {**declare({404: "No such job."}), **_PROBLEMS}

Found = TypeVar("Found")


class _Wait(InputModel):
    wait_s: Annotated[float, Field(ge=0, le=MAX_WAIT_S)] = 0
    """How long to hold the answer back for the job to end, in s."""


class _Selection(InputModel):
    status: Status | None = None
    """Only the jobs with this status."""
    label: Annotated[str, Field(max_length=MAX_LABEL_LENGTH)] | None = None
    """Only the jobs with exactly this label."""
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE)] = 50
    """The most jobs to return."""
    cursor: Annotated[str, Field(pattern="^([0-9]{16}-[0-9a-f]{32})?$")] = ""
    """The next_cursor of the previous answer. Jobs that have come or gone since then don't shift the list."""


JobId = Annotated[str, Path(description="The job's id.")]
Wait = Annotated[_Wait, Query()]
Selection = Annotated[_Selection, Query()]
Defaults = Annotated[
    bool,
    Query(
        description="Whether to fill in the defaults of absent fields. With false, only the fields that were given "
        "are returned. A weight is never filled in, since an absent one follows the deadline."
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=MAX_KEY_LENGTH,
        description="Makes it safe to send the request again: for as long as its job is kept, the same key gives the "
        "same job. With another body it is refused.",
    ),
]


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
        job = await _accept(store, bodies, request, key)
        with suppress(RedisError):  # The job is accepted: an error now would make the caller send it twice.
            job = await store.wait_on(job, owner, wait.wait_s) or _as_deleted(job)
        path = f"{request.scope['root_path']}{router.prefix}/{job.summary.id}"
        return _answer(job, 200 if has_ended(job.summary) else 202, Location=path)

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
        reservation: Annotated[Reservation, Depends(bodies.reservation_for_request)],
        defaults: Defaults = True,
    ) -> Response:
        """Read the body that a job was submitted with, in its clean form. Sent again, it is the same request."""
        stored = _found(await store.read_request(id, owner))
        form: HandlerName = "with_defaults" if defaults else "as_given"
        try:
            return await bodies.answer_stored(form, stored.pieces, request, reservation)
        except JobDeletedError:
            raise HTTPException(404, NO_SUCH_JOB) from None

    @router.get(
        "/{id}/events",
        operation_id="follow_job",
        response_class=Response,
        responses={200: {"description": "The events.", "content": {_EVENT_STREAM: {}}}, **_ONE_JOB_PROBLEMS},
    )
    async def follow_job(owner: Owner, id: JobId) -> Response:
        """Follow a job by server-sent events, whose data is the Job: `progress` at once and whenever it changes, and
        last `ended`. If the job is deleted, the last is `deleted`, with a problem."""
        _found(await store.read(id, owner))
        stream = _events_of(store, id, owner)
        return StreamingResponse(stream, headers=_EVENT_HEADERS, media_type=_EVENT_STREAM)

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


async def _accept(store: GatewayStore, bodies: Bodies, request: Request, key: str | None) -> StoredJob:
    """The body is let go of here, before any wait."""
    with bodies.reservation() as reservation:
        payload = await bodies.read_job(request, reservation, has_key=key is not None)
        tenant, has_rivals = request.scope["tenant"], len(request.app.state.keyring.tenants) > 1
        while True:  # A key is free again once its job has gone.
            try:
                if job := await store.submit(payload, tenant, key, has_rivals):
                    return job
            except NoRoomError as full:
                raise HTTPException(429, str(full), RETRY_SOON) from None
            except TooLargeError as error:
                raise HTTPException(413, str(error)) from None
            except KeyInUseError as used:
                with suppress(JobDeletedError):
                    if job := await _retried_job(store, bodies, request, reservation, used.job_id, payload):
                        return job


async def _retried_job(
    store: GatewayStore, bodies: Bodies, request: Request, reservation: Reservation, job_id: str, retry: Payload
) -> StoredJob | None:
    """For a body that isn't the job's own to the byte. It may still be the same request."""
    owner = request.scope["tenant"].owner
    if not (first := await store.read_request(job_id, owner)):
        return None
    if not (first.has_time_limit_of(retry) and await bodies.mean_the_same(first.pieces, retry, request, reservation)):
        raise bad_input("this Idempotency-Key was first sent with another body; use a new key")
    return await store.read(job_id, owner)


def _as_deleted(job: StoredJob) -> StoredJob:
    now = datetime.now(UTC)
    return StoredJob(job.summary.model_copy(update={"status": "cancelled", "finished_at": now, "expires_at": now}))


def _found(found: Found | None) -> Found:
    if not found:
        raise HTTPException(404, NO_SUCH_JOB)
    return found


def _answer(job: StoredJob, status: int = 200, **headers: str) -> Response:
    return Response(job.as_json(), status, headers, "application/json")


async def _events_of(store: GatewayStore, job_id: str, owner: str) -> AsyncIterator[str]:
    sent, sent_at = "", time.monotonic()
    async with aclosing(store.follow(job_id, owner)) as states:
        async for job in states:
            if job is None or has_ended(job.summary):
                yield _event("ended", job.as_json()) if job else _event("deleted", problem_json(404, NO_SUCH_JOB))
                return
            text = job.as_json()
            if text != sent or time.monotonic() - sent_at > _LONGEST_SILENCE_S:
                yield _event("progress", text) if text != sent else ": waiting\n\n"
                sent, sent_at = text, time.monotonic()


def _event(name: str, data: str) -> str:
    """Some clients also end a line at these three characters, which JSON leaves as they are."""
    for character in "\x85\u2028\u2029":
        data = data.replace(character, f"\\u{ord(character):04x}")
    return f"event: {name}\ndata: {data}\n\n"
