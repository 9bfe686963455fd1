"""One job, from claim to outcome."""

import logging

from pydantic import ValidationError

from fran_service.jobs.record import MAX_LOSSES
from fran_service.jobs.worker_store import Claim, WorkerStore
from fran_service.schema import JobError, JobRequest
from fran_service.worker.interruption import interruptible_claim
from fran_solver import Decision, solve

_log = logging.getLogger(__name__)


def run_job(store: WorkerStore, job_id: str) -> None:
    with interruptible_claim(store, job_id) as claim:
        if claim:
            store.end(claim, _outcome_of(claim))


def _outcome_of(claim: Claim) -> Decision | JobError:
    if claim.is_given_up:
        message = f"The process that was solving the job died {MAX_LOSSES} times, perhaps for lack of memory."
        return JobError(code="worker_lost", message=message)
    try:
        request = JobRequest.model_validate_json(claim.request)
    except ValidationError:
        message = "The worker can't read the stored request. It may be of an older release than the gateway."
        return JobError(code="unreadable_request", message=message)
    try:
        return solve(request.snapshot, request.options)
    except Exception as error:
        _log.exception("Job %s failed", claim.job_id)
        message = f"The solver failed with {type(error).__name__}. The worker's log has the details."
        return JobError(code="solver_error", message=message)
