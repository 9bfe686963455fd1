"""One job, from claim to outcome."""

import logging

from pydantic import ValidationError

from fran_service.jobs.worker_store import WorkerStore
from fran_service.schema import JobError, JobRequest
from fran_service.worker.interruption import interruptible_claim
from fran_service.worker.reporter import Reporter, reporting
from fran_service.worker.warden import Warden
from fran_solver import Decision, solve

_log = logging.getLogger(__name__)


def run_next_job(store: WorkerStore, warden: Warden, priority: str, named_id: str) -> None:
    with interruptible_claim(store, priority, named_id) as claim:
        if claim is None:
            return
        about = {"job_id": claim.attempt.job_id, "attempt": claim.attempt.number}
        with warden.minding(claim):
            _log.info("Job started", extra=about)
            request = store.read_request(claim)
            with warden.timing(claim), reporting(store, claim.attempt) as reporter:
                outcome = _outcome_of(request, reporter, claim.attempt.job_id)
            status = store.end(claim.attempt, outcome)
        facts = {"code"} if isinstance(outcome, JobError) else {"stop_reason", "solve_time_s"}
        message = "Outcome dropped: the job is deleted, or has gone on" if status == "gone" else "Job ended"
        _log.info(message, extra={**about, "status": status, **outcome.model_dump(include=facts)})


def _outcome_of(stored: str, reporter: Reporter, job_id: str) -> Decision | JobError:
    try:
        request = JobRequest.model_validate_json(stored)
    except ValidationError:
        message = "The worker can't read the stored request. It may be of an older release than the gateway."
        return JobError(code="unreadable_request", message=message)
    try:
        snapshot, options = request.snapshot, request.options
        return solve(snapshot, options, on_progress=reporter.on_progress, should_stop=reporter.should_stop)
    except Exception as error:
        _log.exception("The solver failed", extra={"job_id": job_id})
        message = f"The solver failed with {type(error).__name__}. The worker's log has the details."
        return JobError(code="solver_error", message=message)
