"""Runs a claimed job in a solving process, up to its stored outcome."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass

from redis import RedisError

from fran_service.codecs.stored import StoredWork
from fran_service.schema import JobError
from fran_service.store.old_formats import read_request
from fran_service.store.worker import Attempt, Claim, WorkerStore
from fran_service.warm_up import load
from fran_service.worker.state import ProcessState
from fran_solver import Decision, Progress
from fran_solver.schema.base import quote
from fran_solver.schema.decision import cold_start
from fran_solver.solve import solve_checked

_TIME_LIMIT_TOLERANCE = 1.1

_log = logging.getLogger(__name__)


@dataclass
class _Solve:
    """What a running solve and the reporting thread tell each other."""

    attempt: Attempt
    latest: Progress | None = None
    reported: Progress | None = None
    is_told_to_stop: bool = False

    def on_progress(self, progress: Progress) -> None:
        self.latest = progress

    def should_stop(self) -> bool:
        return self.is_told_to_stop


class JobRunner:
    def __init__(self, store: WorkerStore, state: ProcessState, grace_s: float) -> None:
        self._store, self._state, self._grace_s = store, state, grace_s
        self._solve: _Solve | None = None

    def run(self, claim: Claim) -> None:
        context = {"job_id": claim.attempt.job_id, "attempt": claim.attempt.number}
        _log.info("Job started", extra=context)
        outcome = self._outcome_of(claim)
        status = self._store.end(claim.attempt, outcome)
        logged = {"code"} if isinstance(outcome, JobError) else {"stop_reason", "solve_time_s"}
        message = "Outcome dropped: the job is deleted, or has gone on" if status == "gone" else "Job ended"
        _log.info(message, extra={**context, "status": status, **outcome.model_dump(include=logged)})

    def report(self) -> None:
        """Stores the progress and learns whether to stop. Call it from another thread, so that no solve waits."""
        if solve := self._solve:
            with suppress(RedisError):
                latest = solve.latest
                status = self._store.report(solve.attempt, None if latest is solve.reported else latest)
                solve.is_told_to_stop, solve.reported = status != "running", latest

    def _outcome_of(self, claim: Claim) -> Decision | JobError:
        try:
            work = read_request(self._store.read_request(claim))
        except (ValueError, LookupError):
            message = "The worker can't read the stored request, which is damaged."
            return JobError(code="unreadable_request", message=message)
        warm_start_id = work.request.warm_start_job
        warm_start = None if warm_start_id is None else self._store.warm_start_decision(claim.attempt, warm_start_id)
        try:
            decision = self._solved(claim, work, warm_start)
        except Exception as error:
            _log.exception("The solver failed", extra={"job_id": claim.attempt.job_id})
            message = f"The solver failed with {type(error).__name__}. The worker's log has the details."
            return JobError(code="solver_error", message=message)
        if warm_start_id is not None and warm_start is None:
            cause = f"the job {quote(warm_start_id)} is unknown, has expired, has failed or has not ended"
            decision.warnings.insert(0, cold_start(cause))
        return decision

    def _solved(self, claim: Claim, work: StoredWork, warm_start: Decision | None) -> Decision:
        """Only this has a deadline: all else may have to wait for Redis."""
        load(work.request.options.algorithm)
        allowed_s = _TIME_LIMIT_TOLERANCE * claim.time_limit_s + self._grace_s
        self._state.set_attempt(claim.attempt, time.monotonic() + allowed_s)
        self._solve = solve = _Solve(claim.attempt)
        try:
            return solve_checked(
                work.request.snapshot,
                work.request.options,
                links=work.links,
                warm_start=warm_start,
                on_progress=solve.on_progress,
                should_stop=solve.should_stop,
            )
        finally:
            self._solve = None
            self._state.set_attempt(claim.attempt)
