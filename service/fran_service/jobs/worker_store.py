"""What a worker does with jobs: claims and ends them."""

from typing import NamedTuple

from fran_service.jobs import record
from fran_service.jobs.connections import connect
from fran_service.schema import JobError
from fran_solver import Decision

# A finished decision is worth holding through a restart of Redis. Retries come about a second apart.
_RETRIES = 600


class Claim(NamedTuple):
    job_id: str
    attempt: int
    request: str


class WorkerStore:
    def __init__(self, redis_url: str) -> None:
        redis = connect(redis_url, _RETRIES)
        self._claim, self._end = redis.register_script(record.CLAIM), redis.register_script(record.END)

    def claim(self, job_id: str) -> Claim | None:
        """None if the job has ended or is gone."""
        claimed = self._claim([record.key_of(job_id)])
        return Claim(job_id, *claimed) if claimed else None

    def end(self, claim: Claim, outcome: Decision | JobError) -> None:
        """Does nothing if a later attempt has taken the job over."""
        status, field = ("succeeded", "decision") if isinstance(outcome, Decision) else ("failed", "error")
        changes = ["status", status, field, outcome.model_dump_json()]
        self._end([record.key_of(claim.job_id)], [claim.job_id, claim.attempt, *changes])
