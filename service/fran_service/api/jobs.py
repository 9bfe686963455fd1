"""The routes under /v1/jobs."""

import asyncio
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from pydantic import Field
from redis import RedisError

from fran_service.api.bodies import BODY_PROBLEMS, read_body
from fran_service.api.problems import declare
from fran_service.api.spec import JOB_REQUEST_BODY, LOCATION_HEADER
from fran_service.intake.faults import bad_input
from fran_service.intake.requests import read_request
from fran_service.jobs.gateway_store import GatewayStore
from fran_service.schema import Job, has_ended
from fran_solver.schema.base import InputModel

MAX_WAIT_S = 60

_PROBLEMS = {422: BODY_PROBLEMS[422], 503: "Redis is not available."}


class Wait(InputModel):
    wait_s: Annotated[float, Field(ge=0, le=MAX_WAIT_S)] = 0
    """How long to hold the answer back for the job to end, in s."""


def job_routes(store: GatewayStore, max_body_bytes: int) -> APIRouter:
    router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

    @router.post(
        "",
        operation_id="submit_job",
        openapi_extra={"requestBody": JOB_REQUEST_BODY},
        responses={
            200: {"description": "The job ended within wait_s.", "headers": LOCATION_HEADER},
            202: {"description": "The job is accepted, and has not ended.", "headers": LOCATION_HEADER, "model": Job},
            **declare({**BODY_PROBLEMS, **_PROBLEMS}),
        },
    )
    async def submit_job(wait: Annotated[Wait, Query()], request: Request, response: Response) -> Job:
        """Queue a snapshot to be solved. With wait_s, the decision usually comes in the same answer."""
        if "Idempotency-Key" in request.headers:
            raise bad_input("the Idempotency-Key header is not supported in this release; leave it out")
        job = await store.submit(await asyncio.to_thread(read_request, await read_body(request, max_body_bytes)))
        if wait.wait_s:
            with suppress(RedisError):  # The job is accepted: an error now would make the caller send it twice.
                job = await store.read(job.id, wait.wait_s) or job
        response.status_code = 200 if has_ended(job) else 202
        response.headers["Location"] = f"{router.prefix}/{job.id}"
        return job

    @router.get(
        "/{id}",
        operation_id="get_job",
        responses={200: {"description": "The job."}, **declare({404: "No such job.", **_PROBLEMS})},
    )
    async def get_job(id: Annotated[str, Path(description="The job's id.")], wait: Annotated[Wait, Query()]) -> Job:
        """Read a job, as soon as it has ended or wait_s is over."""
        if job := await store.read(id, wait.wait_s):
            return job
        raise HTTPException(404, "There is no job with this id. It may have expired.")

    return router
