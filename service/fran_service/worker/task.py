"""Runs one job in a solving process, from its claim to its stored outcome."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from pydantic import ValidationError
from redis import RedisError

from fran_service.codecs.stored import read_stored
from fran_service.schema import JobError
from fran_service.store.worker import Attempt, Claim, WorkerStore
from fran_service.warm_up import load
from fran_service.worker.watchdog import Watchdog
from fran_solver import Decision, Progress, solve
from fran_solver.schema.base import quote
from fran_solver.schema.decision import cold_start

_REPORT_EVERY_S = 0.1

_log = logging.getLogger(__name__)


def run_next_job(store: WorkerStore, watchdog: Watchdog, priority: str, named_id: str) -> None:
    with _interruptible_claim(store, priority, named_id) as claim:
        if claim is None:
            return
        context = {"job_id": claim.attempt.job_id, "attempt": claim.attempt.number}
        with watchdog.supervising(claim):
            _log.info("Job started", extra=context)
            outcome = _outcome_of(claim, store, watchdog)
            status = store.end(claim.attempt, outcome)
        logged = {"code"} if isinstance(outcome, JobError) else {"stop_reason", "solve_time_s"}
        message = "Outcome dropped: the job is deleted, or has gone on" if status == "gone" else "Job ended"
        _log.info(message, extra={**context, "status": status, **outcome.model_dump(include=logged)})


def _outcome_of(claim: Claim, store: WorkerStore, watchdog: Watchdog) -> Decision | JobError:
    try:
        request = read_stored(store.read_request(claim))
    except ValidationError:
        message = "The worker can't read the stored request. It may be of an older release than the gateway."
        return JobError(code="unreadable_request", message=message)
    warm_start_id = request.warm_start_job
    warm_start = None if warm_start_id is None else store.warm_start_decision(claim.attempt, warm_start_id)
    try:
        load(request.options.algorithm)
        with watchdog.timing(claim), _reporting(store, claim.attempt) as reporter:
            decision = solve(
                request.snapshot,
                request.options,
                warm_start=warm_start,
                on_progress=reporter.on_progress,
                should_stop=reporter.should_stop,
            )
    except Exception as error:
        _log.exception("The solver failed", extra={"job_id": claim.attempt.job_id})
        message = f"The solver failed with {type(error).__name__}. The worker's log has the details."
        return JobError(code="solver_error", message=message)
    if warm_start_id is not None and warm_start is None:
        cause = f"the job {quote(warm_start_id)} is unknown, has expired, has failed or has not ended"
        decision.warnings.insert(0, cold_start(cause))
    return decision


@contextmanager
def _interruptible_claim(store: WorkerStore, priority: str, named_id: str) -> Iterator[Claim | None]:
    """Claims a job, and requeues it on SIGTERM, so that an orderly stop never counts as a lost attempt.

    The process then dies outright. Celery's own handler raises SystemExit, which is swallowed if it lands in a
    finaliser or a weak-reference callback.
    """
    was_told_to_stop = False

    def stop_after_claiming(*_: object) -> None:
        nonlocal was_told_to_stop
        was_told_to_stop = True
        signal.alarm(1)  # kills the process if Redis is away and the claim never comes

    def stop_now(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if claim:
            store.release(claim.attempt)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    previous_handler = signal.signal(signal.SIGTERM, stop_after_claiming)
    try:
        claim = store.claim(priority, named_id)
        signal.signal(signal.SIGTERM, stop_now)
        if was_told_to_stop:
            stop_now()
        yield claim
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


class _ProgressReporter:
    """Stores a job's progress and learns whether it should stop, in a thread, so that Redis never delays the solver."""

    def __init__(self) -> None:
        self._latest: Progress | None = None
        self._should_stop = False

    def on_progress(self, progress: Progress) -> None:
        self._latest = progress

    def should_stop(self) -> bool:
        return self._should_stop

    def run(self, store: WorkerStore, attempt: Attempt, done: Event) -> None:
        stored = None
        while not done.wait(_REPORT_EVERY_S):
            with suppress(RedisError):
                latest = self._latest
                self._should_stop = store.report(attempt, None if latest is stored else latest) != "running"
                stored = latest


@contextmanager
def _reporting(store: WorkerStore, attempt: Attempt) -> Iterator[_ProgressReporter]:
    reporter, done = _ProgressReporter(), Event()
    Thread(target=reporter.run, args=(store, attempt, done), daemon=True).start()
    try:
        yield reporter
    finally:
        done.set()
