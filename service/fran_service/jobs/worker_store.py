"""What a worker does with jobs: claims them, reports on them, and ends them or gives them back."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple, cast

from redis import RedisError

from fran_service.jobs import record
from fran_service.jobs.connections import connect
from fran_service.jobs.script import Script
from fran_service.schema import JobError, Status
from fran_solver import Decision, Progress
from fran_solver.schema.options import MAX_TIME_LIMIT_S

_RETRY_AFTER_S = 0.5

# A job as one attempt sees it. It is gone if it has been deleted, or has gone on without that attempt.
Standing = Status | Literal["cancelling", "gone"]

_log = logging.getLogger(__name__)


class Attempt(NamedTuple):
    job_id: str
    number: int


class Claim(NamedTuple):
    attempt: Attempt
    time_limit_s: float
    pieces: int
    first_piece: str


class WorkerStore:
    def __init__(self, redis_url: str) -> None:
        self._redis = connect(redis_url)
        self._script = Script(self._redis)

    def claim(self, priority: str, named_id: str = "") -> Claim | None:
        """The first job in that line, if there is one."""
        if not (claimed := _insist(partial(self._script, "claim", priority, named_id), None)):
            return None
        job_id, number, time_limit_s, pieces, first = claimed
        return Claim(Attempt(job_id, number), float(time_limit_s or MAX_TIME_LIMIT_S), int(pieces or 1), first)

    def read_request(self, claim: Claim) -> str:
        """Incomplete if the job has been deleted."""
        job_id, fields = claim.attempt.job_id, map(record.piece_field, range(1, claim.pieces))
        later = (_insist(partial(self._redis.hget, record.key_of(job_id), field), job_id) for field in fields)
        return "".join([claim.first_piece, *(piece or "" for piece in later)])

    def earlier_decision(self, attempt: Attempt, earlier_id: str) -> Decision | None:
        """That of another job, if it has one and the same owner."""
        stored = _insist(partial(self._script, "earlier_decision", attempt.job_id, earlier_id), attempt.job_id)
        return Decision.model_validate_json(stored) if stored else None

    def end(self, attempt: Attempt, outcome: Decision | JobError) -> Standing:
        """Waits for as long as Redis is away."""
        if isinstance(outcome, JobError):
            change = partial(self.fail, attempt, outcome)
        else:
            gap = str(max(outcome.objective_s / outcome.lower_bound_s - 1, 0)) if outcome.lower_bound_s else ""
            change = partial(self._change, "succeed", attempt, outcome.model_dump_json(), outcome.solve_time_s, gap)
        return cast(Standing, _insist(change, attempt.job_id))

    def fail(self, attempt: Attempt, error: JobError) -> Standing:
        return self._change("fail", attempt, error.model_dump_json())

    def report(self, attempt: Attempt, progress: Progress | None) -> Standing:
        return self._change("report", attempt, progress.model_dump_json() if progress else "")

    def renew(self, attempt: Attempt) -> Standing:
        return self._change("renew", attempt)

    def lose(self, attempt: Attempt) -> Standing:
        """Its process has died."""
        return self._change("lose", attempt)

    def release(self, attempt: Attempt) -> None:
        """Put the job back, without counting a loss. If Redis is away, its lease lapses."""
        with suppress(RedisError):
            self._change("release", attempt)

    def _change(self, operation: str, attempt: Attempt, *arguments: str | float) -> Standing:
        return cast(Standing, self._script(operation, *attempt, *arguments))


def _insist(call: Callable[[], Any], job_id: str | None) -> Any:
    has_warned = False
    while True:
        try:
            return call()
        except RedisError as error:
            if not has_warned:
                _log.warning("Holding on until Redis is back: %s", error, extra={"job_id": job_id})
            has_warned = True
            time.sleep(_RETRY_AFTER_S)
