"""Watches one worker's solving processes: renews their leases, requeues the job of a dead one, and kills a hung one.

It is a thread of the worker's main process, so it goes on while a solve holds the interpreter's lock, while Celery
reconnects, and while the worker finishes its jobs after SIGTERM.
"""

import json
import logging
import math
import os
import select
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Lock, Thread

from redis import RedisError

from fran_service.schema import JobError
from fran_service.store.sweeper import Sweeper
from fran_service.store.worker import Attempt, Claim, WorkerStore

_CHECK_EVERY_S = 1.0
# Messages are of one size, and small enough for a pipe to keep whole. Unlike a lock, that survives a writer's death.
_MESSAGE_BYTES = 128
_TIME_LIMIT_TOLERANCE = 1.1
_HUNG = JobError(code="timeout", message="The solver did not stop at its time limit, and was killed.")

_log = logging.getLogger(__name__)


@dataclass
class _RunningJob:
    pid: int
    deadline: float


class Watchdog:
    def __init__(self, redis_url: str, grace_s: float) -> None:
        self._store, self._sweeper, self._grace_s = WorkerStore(redis_url), Sweeper(redis_url), grace_s
        self._pipe_in, self._pipe_out = os.pipe()
        self._running: dict[Attempt, _RunningJob] = {}
        self._busy = Lock()

    def start(self) -> None:
        # A process that was forked in the middle of a check could inherit a library's lock, held for ever.
        lock = self._busy
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
        Thread(target=self._run, daemon=True).start()

    @contextmanager
    def supervising(self, claim: Claim) -> Iterator[None]:
        """Called in the solving process, as is `timing`. If that leaves without ending the job, the lease lapses."""
        self._send(claim.attempt, math.inf)
        try:
            yield
        finally:
            self._send(claim.attempt, None)

    @contextmanager
    def timing(self, claim: Claim) -> Iterator[None]:
        """Only the solve has a deadline: all else may have to wait for Redis."""
        self._send(claim.attempt, _TIME_LIMIT_TOLERANCE * claim.time_limit_s + self._grace_s)
        try:
            yield
        finally:
            self._send(claim.attempt, math.inf)

    def _send(self, attempt: Attempt, allowed_s: float | None) -> None:
        os.write(self._pipe_out, json.dumps([os.getpid(), allowed_s, *attempt]).encode().ljust(_MESSAGE_BYTES))

    def _run(self) -> None:
        next_check = 0.0
        while True:
            if select.select([self._pipe_in], [], [], max(next_check - time.monotonic(), 0))[0]:
                self._handle_message(os.read(self._pipe_in, _MESSAGE_BYTES))
                continue
            next_check = time.monotonic() + _CHECK_EVERY_S
            with self._busy:
                self._check_all()
                self._sweeper.sweep()

    def _check_all(self) -> None:
        try:
            for attempt, job in list(self._running.items()):
                self._check(attempt, job)
        except RedisError:
            pass  # The sweeper reports an outage.
        except Exception:
            _log.exception("The watchdog's check failed")

    def _handle_message(self, message: bytes) -> None:
        pid, allowed_s, *attempt = json.loads(message)
        if allowed_s is None:
            self._running.pop(Attempt(*attempt), None)
        else:
            self._running[Attempt(*attempt)] = _RunningJob(pid, time.monotonic() + allowed_s)

    def _check(self, attempt: Attempt, job: _RunningJob) -> None:
        if not _is_alive(job.pid):
            if (status := self._store.lose(attempt)) != "gone":
                _log.warning("The job's process died", extra={"job_id": attempt.job_id, "status": status})
            del self._running[attempt]
        elif time.monotonic() > job.deadline:
            status = self._store.fail(attempt, _HUNG)
            with suppress(ProcessLookupError):
                os.kill(job.pid, signal.SIGKILL)
            _log.error("The job's process hung, and was killed", extra={"job_id": attempt.job_id, "status": status})
            del self._running[attempt]
        elif self._store.renew(attempt) != "running" and job.deadline < math.inf:
            job.deadline = min(job.deadline, time.monotonic() + self._grace_s)  # It has been told to stop.


def _is_alive(pid: int) -> bool:
    """The pool soon reaps a dead process."""
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True
