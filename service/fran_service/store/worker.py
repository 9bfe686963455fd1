"""What a worker does in Redis: it claims jobs, reports on them, ends or requeues them, and registers itself."""

import logging
import os
import socket
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple, cast

from pydantic import ValidationError
from redis import RedisError

from fran_service.schema import JobError, Status
from fran_service.store import record
from fran_service.store.connections import connect
from fran_service.store.script import Script
from fran_solver import Decision, Progress

_RETRY_AFTER_S = 0.5
_LAPSES_AFTER_MS = 6000

# A job as one attempt sees it. It is gone if it has been deleted, or has gone on without that attempt.
AttemptStatus = Status | Literal["cancelling", "gone"]

_log = logging.getLogger(__name__)


class Attempt(NamedTuple):
    job_id: str
    number: int


class Claim(NamedTuple):
    attempt: Attempt
    time_limit_s: float
    pieces: int
    first_piece: bytes


class WorkerStore:
    def __init__(self, redis_url: str) -> None:
        self._redis = connect(redis_url, as_text=False)
        self._script = Script(self._redis)

    def claim(self, priority: str) -> Claim | None:
        """The next job of that queue, if there is one and it is not too late to start.

        Raises NewerFormatError if the queue has only jobs that need a newer release.
        """
        if not (claimed := _retry_forever(partial(self._script, "claim", priority), None)):
            return None
        if claimed == b"newer":
            raise record.NewerFormatError
        job_id, number, time_limit_s, pieces, first = claimed
        return Claim(Attempt(job_id.decode(), number), float(time_limit_s), int(pieces), first)

    def read_request(self, claim: Claim) -> bytes:
        """Incomplete if the job has been deleted."""
        job_id, fields = claim.attempt.job_id, map(record.piece_field, range(1, claim.pieces))
        later = (_retry_forever(partial(self._redis.hget, record.key_of(job_id), field), job_id) for field in fields)
        return b"".join([claim.first_piece, *(piece or b"" for piece in later)])

    def warm_start_decision(self, attempt: Attempt, warm_start_id: str) -> Decision | None:
        """The decision of another job, if it has one that this release can read, and the same owner."""
        stored = _retry_forever(
            partial(self._script, "warm_start_decision", attempt.job_id, warm_start_id), attempt.job_id
        )
        with suppress(ValidationError):
            return Decision.model_validate_json(stored) if stored else None
        return None

    def end(self, attempt: Attempt, outcome: Decision | JobError) -> AttemptStatus:
        """Waits for as long as Redis is away."""
        if isinstance(outcome, JobError):
            change = partial(self.fail, attempt, outcome)
        else:
            has_gap = outcome.lower_bound_s and outcome.goal != "energy"  # which raises the objective on purpose
            gap = str(max(outcome.objective_s / outcome.lower_bound_s - 1, 0)) if has_gap else ""
            figures = (outcome.solve_time_s, gap, len(outcome.served), len(outcome.unserved))
            change = partial(self._change, "succeed", attempt, outcome.model_dump_json(), *figures)
        return cast(AttemptStatus, _retry_forever(change, attempt.job_id))

    def fail(self, attempt: Attempt, error: JobError) -> AttemptStatus:
        return self._change("fail", attempt, error.model_dump_json())

    def report(self, attempt: Attempt, progress: Progress | None) -> AttemptStatus:
        return self._change("report", attempt, progress.model_dump_json() if progress else "")

    def renew(self, attempt: Attempt) -> AttemptStatus:
        return self._change("renew", attempt)

    def lose(self, attempt: Attempt) -> AttemptStatus:
        """Its process has died."""
        return self._change("lose", attempt)

    def release(self, attempt: Attempt) -> None:
        """Put the job back, without counting a loss. If Redis is away, its lease lapses."""
        with suppress(RedisError):
            self._change("release", attempt)

    def _change(self, operation: str, attempt: Attempt, *arguments: str | float) -> AttemptStatus:
        return cast(AttemptStatus, self._script(operation, *attempt, *arguments).decode())


def _retry_forever(call: Callable[[], Any], job_id: str | None) -> Any:
    has_warned = False
    while True:
        try:
            return call()
        except RedisError as error:
            if not has_warned:
                _log.warning("Waiting until Redis is back: %s", error, extra={"job_id": job_id})
            has_warned = True
            time.sleep(_RETRY_AFTER_S)


class WorkerRegistry:
    """The list of workers that are taking jobs, and this process's entry in it, which lapses unless it is renewed."""

    def __init__(self, redis_url: str) -> None:
        self._script, self._host = Script(connect(redis_url)), socket.gethostname()
        self._name = f"{self._host}/{os.getpid()}/{uuid.uuid4().hex}"

    def register(self) -> None:
        self._script("register", self._name, _LAPSES_AFTER_MS)

    def deregister(self) -> None:
        self._script("deregister", self._name)

    def pids_on_this_host(self) -> set[str]:
        return {name.split("/")[1] for name in self._script("list_workers") if name.startswith(f"{self._host}/")}
