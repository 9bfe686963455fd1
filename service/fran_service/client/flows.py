"""What each of a client's methods does."""

import math
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel
from pydantic_core import to_json

from fran_service.client.errors import ClientError, JobFailedError, RefusedError, UnreachableError, WaitTimeoutError
from fran_service.client.transport import Call, Flow, Service
from fran_service.schema import NO_SUCH_JOB, Job, Priority, has_ended
from fran_solver import Decision, Evaluation, Options, Plan, Snapshot
from fran_solver.schema.base import require_model

# Short, since a caller who is interrupted must get its job's id, and its threads back, to delete the job.
_POLL_S = 2
# A job with no more channels and tasks than this is cheap to send twice.
_FEW_LINKS, _FEW_PACKED_BYTES, _FEW_TASKS = 200, 2**17, 200


@dataclass(frozen=True)
class Submission:
    """The body of a job. The service alone judges whether its parts fit together."""

    snapshot: Snapshot
    options: Options | None
    priority: Priority | None
    label: str | None
    warm_start_job: Job | str | None = None
    start_within_s: float | None = None

    def __post_init__(self) -> None:
        require_model(self.snapshot, Snapshot)
        if self.options is not None:
            require_model(self.options, Options)
        if not isinstance(self.warm_start_job, Job | str | None):
            raise TypeError(f"warm_start_job must be a Job or its id, not {type(self.warm_start_job).__name__}")

    def as_json(self) -> bytes:
        job = self.warm_start_job
        return _json({**vars(self), "warm_start_job": job.id if isinstance(job, Job) else job})


def submit(
    service: Service, submission: Submission, key: str | None, wait_s: float, deadline: float = math.inf
) -> Flow[Job]:
    headers = {"Idempotency-Key": uuid.uuid4().hex if key is None else quote(key, safe="/:")}
    return service.ask(Call("POST", "/v1/jobs", submission.as_json, wait_s, headers), Job, deadline)


def get(service: Service, job: Job | str, wait_s: float = 0, deadline: float = math.inf) -> Flow[Job]:
    return service.ask(Call("GET", _path(job), wait_s=wait_s), Job, deadline)


def wait(service: Service, job: Job | str, deadline: float) -> Flow[Job]:
    if isinstance(job, Job) and job.decision:
        return job
    while not has_ended(latest := (yield from get(service, job, _POLL_S, deadline))):
        if time.monotonic() >= deadline:
            raise WaitTimeoutError(latest)
    return latest


def solve(service: Service, submission: Submission, timeout_s: float | None) -> Flow[Decision]:
    deadline = deadline_in(timeout_s)
    job = yield from _submit_or_delete(service, submission, deadline)
    try:
        if not has_ended(job):
            job = yield from wait(service, job, deadline)
    except GeneratorExit:
        raise
    except BaseException:  # Ctrl-C too: nobody else knows the job's id, and it would hold a worker.
        with suppress(ClientError):
            yield from delete(service, job, deadline=0)
        raise
    if job.decision is None:
        raise JobFailedError(job)
    return job.decision


def _submit_or_delete(service: Service, submission: Submission, deadline: float) -> Flow[Job]:
    """A small job is waited for in the same request. If that is interrupted, only its key can still find the job."""
    if not _is_small(submission.snapshot):  # The service drops a large body whose sender leaves.
        return (yield from submit(service, submission, None, 0, deadline))
    key = uuid.uuid4().hex
    try:
        return (yield from submit(service, submission, key, _POLL_S, deadline))
    except (GeneratorExit, RefusedError, UnreachableError):
        raise
    except BaseException:
        with suppress(ClientError):
            job = yield from submit(service, submission, key, 0, deadline=0)
            yield from delete(service, job, deadline=0)
        raise


def _is_small(snapshot: Snapshot) -> bool:
    if len(snapshot.tasks or ()) > _FEW_TASKS:
        return False
    if packed := snapshot.packed_channels:
        return len(packed.data) <= _FEW_PACKED_BYTES
    return len(snapshot.channels) <= _FEW_LINKS


def decide(
    service: Service, snapshot: Snapshot, options: Options | None, warm_start: Decision | None, timeout_s: float | None
) -> Flow[Decision]:
    require_model(snapshot, Snapshot)
    for value, model in ((options, Options), (warm_start, Decision)):
        if value is not None:
            require_model(value, model)
    body = partial(_json, {"snapshot": snapshot, "options": options, "warm_start": warm_start})
    return service.ask(Call("POST", "/v1/decisions", body, is_urgent=True), Decision, deadline_in(timeout_s))


def cancel(service: Service, job: Job | str) -> Flow[Job]:
    return service.ask(Call("POST", f"{_path(job)}/cancel"), Job)


def delete(service: Service, job: Job | str, deadline: float = math.inf) -> Flow[None]:
    try:
        yield from service.send(Call("DELETE", _path(job)), deadline)
    except RefusedError as error:
        # An earlier try may have done it. Any other 404 is of a proxy or a wrong URL, and the job may still be there.
        if (error.status, error.detail) != (404, NO_SUCH_JOB):
            raise


def evaluate(service: Service, snapshot: Snapshot, decision: Decision | Plan | Mapping[str, Any]) -> Flow[Evaluation]:
    require_model(snapshot, Snapshot)
    plan = Plan.model_validate(decision.model_dump() if isinstance(decision, Decision) else decision)
    call = Call("POST", "/v1/evaluations", lambda: _json({"snapshot": snapshot, "decision": plan}))
    return service.ask(call, Evaluation)


def scenario(service: Service, fields: Mapping[str, object]) -> Flow[Snapshot]:
    return service.ask(Call("POST", "/v1/scenarios", lambda: to_json(fields, fallback=_as_list)), Snapshot)


def deadline_in(timeout_s: float | None) -> float:
    return math.inf if timeout_s is None else time.monotonic() + timeout_s


def _path(job: Job | str) -> str:
    if not (job_id := job.id if isinstance(job, Job) else job).strip("."):
        raise ValueError(f"{job_id!r} is no job's id.")
    return f"/v1/jobs/{quote(job_id, safe='')}"


def _json(parts: Mapping[str, object]) -> bytes:
    """Only what the caller set, so that the service's own defaults apply."""

    def text(value: object) -> bytes:
        return value.model_dump_json(exclude_unset=True).encode() if isinstance(value, BaseModel) else to_json(value)

    return b"{%s}" % b",".join(to_json(name) + b":" + text(value) for name, value in parts.items() if value is not None)


def _as_list(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} is neither JSON nor from NumPy")
    return value.tolist()
