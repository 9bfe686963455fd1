"""How a job is stored: one hash, described in docs/storage.md. Every later release must go on reading it."""

import math
import time
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from pydantic import ValidationError
from redis import RedisError

from fran_service.schema import Job, JobError
from fran_solver import Progress

# Raise it for anything that the release before could not read, such as a new field of a request.
FORMAT = 8
# Redis does nothing else while it takes in or hands out a value, so a long request goes in pieces.
PIECE_BYTES = 2**20

_PLAIN = ("status", "label", "priority", "scheme", "algorithm", "version", "attempts")
_TIMES = ("created_at", "started_at", "finished_at", "expires_at")
SUMMARY_FIELDS = (*_PLAIN, *_TIMES, "progress", "error")


class NewerFormatError(RedisError):
    """Redis holds what only a newer release can read. As after any RedisError, a later try may succeed."""


class Payload(NamedTuple):
    """Bytes in pieces of at most PIECE_BYTES. For a job, the metadata are the first fields of its record."""

    pieces: list[bytes]
    metadata: dict[str, str]

    @classmethod
    def of(cls, text: bytes, **metadata: str) -> "Payload":
        return cls([text[start : start + PIECE_BYTES] for start in range(0, len(text), PIECE_BYTES)], metadata)


class StoredJob(NamedTuple):
    """A job, with its decision left as JSON: to parse a large one and write it out again would stall the gateway."""

    summary: Job
    decision: str | None = None
    start_within_s: str | None = None

    @property
    def time_to_start_s(self) -> float:
        """By this machine's clock. Infinite unless the job has a start_within_s and has yet to start."""
        if self.start_within_s is None or self.summary.status != "queued" or self.summary.attempts:
            return math.inf
        return self.summary.created_at.timestamp() + float(self.start_within_s) - time.time()

    def as_json(self) -> str:
        return f'{self.summary.model_dump_json(exclude={"decision"})[:-1]},"decision":{self.decision or "null"}}}'


class StoredRequest(NamedTuple):
    """A job's request, fetched a piece at a time."""

    pieces: AsyncIterator[bytes]
    time_limit_s: float
    has_own_time_limit: bool

    def has_time_limit_of(self, job: Payload) -> bool:
        """A limit that both left to the gateway may have changed in between."""
        is_asked_for = self.has_own_time_limit or "has_own_time_limit" in job.metadata
        return not is_asked_for or self.time_limit_s == float(job.metadata["time_limit_s"])


def key_of(job_id: str) -> str:
    return f"fran:job:{job_id}"


def piece_field(index: int) -> str:
    return f"request:{index}" if index else "request"


def summary_from(job_id: str, values: Sequence[Any]) -> Job:
    """From the stored values of SUMMARY_FIELDS."""
    stored = dict(zip(SUMMARY_FIELDS, values, strict=True))
    try:
        return Job(
            id=job_id,
            **{name: stored[name] for name in _PLAIN},
            **{name: stored[name] and _time_at(int(stored[name])) for name in _TIMES},
            progress=stored["progress"] and Progress.model_validate_json(stored["progress"]),
            decision=None,
            error=stored["error"] and JobError.model_validate_json(stored["error"]),
        )
    except ValidationError:  # such as for an algorithm that this release lacks
        raise NewerFormatError from None


def _time_at(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)
