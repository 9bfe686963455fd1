"""How a job is stored. Every later release must go on reading this format: see docs/service.md.

A job is one hash. Times are milliseconds since 1970 on Redis's clock, which all gateways and workers share.
Each change of state is one script, and so is atomic.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from fran_service.schema import Job, JobError, JobRequest
from fran_solver import Decision

FORMAT = 1
MAX_LOSSES = 3
KEPT_FOR_MS = 24 * 3600 * 1000
ENDED_CHANNEL = "fran:ended"

_PLAIN = ("status", "label", "priority", "scheme", "algorithm", "attempts")
_TIMES = ("created_at", "started_at", "finished_at", "expires_at")
# All but the request, which is large and which only a worker needs.
JOB_FIELDS = (*_PLAIN, *_TIMES, "decision", "error")

NOW = """
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
"""

# ARGV: names and values. Returns the time.
CREATE = f"""{NOW}
redis.call('HSET', KEYS[1], 'created_at', now, unpack(ARGV))
return now
"""

# Returns the attempt's number, whether the job is to be given up, and the request; nothing if it has ended or is gone.
# A job that is delivered while it is running has lost its process.
CLAIM = f"""{NOW}
local status = redis.call('HGET', KEYS[1], 'status')
if status ~= 'queued' and status ~= 'running' then return false end
local is_given_up = status == 'running' and redis.call('HINCRBY', KEYS[1], 'losses', 1) >= {MAX_LOSSES}
if not is_given_up then
    redis.call('HSET', KEYS[1], 'status', 'running', 'started_at', now)
    redis.call('HINCRBY', KEYS[1], 'attempts', 1)
end
local held = redis.call('HMGET', KEYS[1], 'attempts', 'request')
return {{held[1], is_given_up and 1 or 0, held[2]}}
"""

# ARGV: job id, attempt. Only the latest attempt may change a running job.
_IF_HELD = """
local held = redis.call('HMGET', KEYS[1], 'status', 'attempts')
if held[1] ~= 'running' or held[2] ~= ARGV[2] then return 0 end
"""

RELEASE = f"{_IF_HELD} redis.call('HSET', KEYS[1], 'status', 'queued')"

# ARGV goes on with names and values.
END = f"""{_IF_HELD}{NOW}
redis.call('HSET', KEYS[1], 'finished_at', now, 'expires_at', now + {KEPT_FOR_MS}, unpack(ARGV, 3))
redis.call('PEXPIREAT', KEYS[1], now + {KEPT_FOR_MS})
redis.call('PUBLISH', '{ENDED_CHANNEL}', ARGV[1])
return 1
"""


def key_of(job_id: str) -> str:
    return f"fran:job:{job_id}"


def first_fields(request: JobRequest) -> dict[str, str]:
    fields = {
        "format": str(FORMAT),
        "status": "queued",
        "priority": "batch" if request.options.algorithm == "inexact_mm" else "interactive",
        "scheme": request.options.scheme,
        "algorithm": request.options.algorithm,
        "attempts": "0",
        "request": request.model_dump_json(exclude_none=True),
    }
    return fields if request.label is None else {**fields, "label": request.label}


def job_from(job_id: str, values: Sequence[Any]) -> Job:
    """From the stored values of JOB_FIELDS."""
    stored = dict(zip(JOB_FIELDS, values, strict=True))
    return Job(
        id=job_id,
        **{name: stored[name] for name in _PLAIN},
        **{name: stored[name] and _time_at(int(stored[name])) for name in _TIMES},
        progress=None,
        decision=stored["decision"] and Decision.model_validate_json(stored["decision"]),
        error=stored["error"] and JobError.model_validate_json(stored["error"]),
    )


def _time_at(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)
