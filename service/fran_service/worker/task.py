"""One job, from claim to outcome."""

import logging

from pydantic import ValidationError

from fran_service.intake.stored import read_stored
from fran_service.jobs.worker_store import Claim, WorkerStore
from fran_service.schema import JobError, JobRequest
from fran_service.warm_up import load
from fran_service.worker.interruption import interruptible_claim
from fran_service.worker.reporter import Reporter, reporting
from fran_service.worker.warden import Warden
from fran_solver import Decision, solve
from fran_solver.schema.base import quote
from fran_solver.schema.decision import cold_start

_log = logging.getLogger(__name__)


def run_next_job(store: WorkerStore, warden: Warden, priority: str, named_id: str) -> None:
    with interruptible_claim(store, priority, named_id) as claim:
        if claim is None:
            return
        about = {"job_id": claim.attempt.job_id, "attempt": claim.attempt.number}
        with warden.minding(claim):
            _log.info("Job started", extra=about)
            outcome = _outcome_of(claim, store, warden)
            status = store.end(claim.attempt, outcome)
        facts = {"code"} if isinstance(outcome, JobError) else {"stop_reason", "solve_time_s"}
        message = "Outcome dropped: the job is deleted, or has gone on" if status == "gone" else "Job ended"
        _log.info(message, extra={**about, "status": status, **outcome.model_dump(include=facts)})


def _outcome_of(claim: Claim, store: WorkerStore, warden: Warden) -> Decision | JobError:
    try:
        request = read_stored(store.read_request(claim))
    except ValidationError:
        message = "The worker can't read the stored request. It may be of an older release than the gateway."
        return JobError(code="unreadable_request", message=message)
    load(request.options.algorithm, request.options.scheme)
    earlier_id = request.warm_start_job
    earlier = None if earlier_id is None else store.earlier_decision(claim.attempt, earlier_id)
    with warden.timing(claim), reporting(store, claim.attempt) as reporter:
        outcome = _solved(request, earlier, reporter, claim.attempt.job_id)
    if earlier_id is not None and earlier is None and isinstance(outcome, Decision):
        cause = f"the job {quote(earlier_id)} is unknown, has expired, has failed or has not ended"
        outcome.warnings.insert(0, cold_start(cause))
    return outcome


def _solved(request: JobRequest, earlier: Decision | None, reporter: Reporter, job_id: str) -> Decision | JobError:
    try:
        return solve(
            request.snapshot,
            request.options,
            warm_start=earlier,
            on_progress=reporter.on_progress,
            should_stop=reporter.should_stop,
        )
    except Exception as error:
        _log.exception("The solver failed", extra={"job_id": job_id})
        message = f"The solver failed with {type(error).__name__}. The worker's log has the details."
        return JobError(code="solver_error", message=message)
