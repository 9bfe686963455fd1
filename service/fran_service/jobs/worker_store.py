"""What a worker does with jobs: claims them, and ends them or gives them back."""

import logging
import time
from contextlib import suppress
from typing import Any, NamedTuple

from redis import RedisError

from fran_service.jobs import record
from fran_service.jobs.connections import connect
from fran_service.schema import JobError
from fran_solver import Decision

_RETRY_AFTER_S = 0.5

_log = logging.getLogger(__name__)


class Claim(NamedTuple):
    job_id: str
    attempt: str
    is_given_up: bool
    request: str


class WorkerStore:
    def __init__(self, redis_url: str) -> None:
        self._redis = connect(redis_url)

    def claim(self, job_id: str) -> Claim | None:
        """None if the job has ended or is gone."""
        if not (claimed := self._insist(record.CLAIM, job_id)):
            return None
        attempt, is_given_up, request = claimed
        return Claim(job_id, attempt, bool(is_given_up), request)

    def end(self, claim: Claim, outcome: Decision | JobError) -> None:
        """Does nothing if a later attempt has taken the job over."""
        status, field = ("succeeded", "decision") if isinstance(outcome, Decision) else ("failed", "error")
        self._insist(record.END, claim.job_id, claim.attempt, "status", status, field, outcome.model_dump_json())

    def release(self, claim: Claim) -> None:
        """Mark the job as queued again, so that its next delivery doesn't count as a loss."""
        with suppress(RedisError):
            self._run(record.RELEASE, claim.job_id, claim.attempt)

    def _insist(self, script: str, job_id: str, *arguments: str) -> Any:
        """Never gives up: Celery would acknowledge a task that raised, and the job would be lost."""
        has_warned = False
        while True:
            try:
                return self._run(script, job_id, *arguments)
            except RedisError as error:
                if not has_warned:
                    _log.warning("Holding job %s until Redis can store it: %s", job_id, error)
                has_warned = True
                time.sleep(_RETRY_AFTER_S)

    def _run(self, script: str, job_id: str, *arguments: str) -> Any:
        return self._redis.eval(script, 1, record.key_of(job_id), job_id, *arguments)
