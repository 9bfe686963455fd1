"""A job's life as server-sent events."""

import time
from collections.abc import AsyncIterator
from contextlib import aclosing

from fran_service.api.problems import NO_SUCH_JOB, problem_json
from fran_service.jobs.gateway_store import GatewayStore
from fran_service.schema import has_ended

MEDIA_TYPE = "text/event-stream"
HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}  # or a proxy would hold events back
_LONGEST_SILENCE_S = 15


async def events_of(store: GatewayStore, job_id: str, owner: str) -> AsyncIterator[str]:
    sent, sent_at = "", time.monotonic()
    async with aclosing(store.follow(job_id, owner)) as states:
        async for job in states:
            if job is None or has_ended(job.summary):
                yield _event("ended", job.as_json()) if job else _event("deleted", problem_json(404, NO_SUCH_JOB))
                return
            text = job.as_json()
            if text != sent or time.monotonic() - sent_at > _LONGEST_SILENCE_S:
                yield _event("progress", text) if text != sent else ": waiting\n\n"
                sent, sent_at = text, time.monotonic()


def _event(name: str, data: str) -> str:
    """Some clients also end a line at these three characters, which JSON leaves as they are."""
    for character in "\x85\u2028\u2029":
        data = data.replace(character, f"\\u{ord(character):04x}")
    return f"event: {name}\ndata: {data}\n\n"
