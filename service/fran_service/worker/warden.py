"""Minds the jobs of one worker's processes: keeps their leases, gives them back if they die, and kills any that hang.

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

from fran_service.jobs.sweeper import Sweeper
from fran_service.jobs.worker_store import Attempt, Claim, WorkerStore
from fran_service.schema import JobError

_ROUND_EVERY_S = 1.0
# Of one size, and small enough for a pipe to keep whole. Unlike a lock, that survives a writer's death.
_NOTE_BYTES = 128
_TIME_LIMIT_TOLERANCE = 1.1
_HUNG = JobError(code="timeout", message="The solver did not stop at its time limit, and was killed.")

_log = logging.getLogger(__name__)


@dataclass
class _Charge:
    pid: int
    deadline: float


class Warden:
    def __init__(self, redis_url: str, grace_s: float) -> None:
        self._store, self._sweeper, self._grace_s = WorkerStore(redis_url), Sweeper(redis_url), grace_s
        self._notes_in, self._notes_out = os.pipe()
        self._charges: dict[Attempt, _Charge] = {}
        self._busy = Lock()

    def start(self) -> None:
        # A process that was forked in the middle of a round could inherit a library's lock, held for ever.
        lock = self._busy
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
        Thread(target=self._run, daemon=True).start()

    @contextmanager
    def minding(self, claim: Claim) -> Iterator[None]:
        """For the solving process, like `timing`. If it leaves without ending the job, the lease lapses."""
        self._send(claim.attempt, math.inf)
        try:
            yield
        finally:
            self._send(claim.attempt, None)

    @contextmanager
    def timing(self, claim: Claim) -> Iterator[None]:
        """Only the solve has a deadline: all else may have to wait for Redis."""
        self._send(claim.attempt, _TIME_LIMIT_TOLERANCE * claim.time_limit_s + self._grace_s)
        yield
        self._send(claim.attempt, math.inf)

    def _send(self, attempt: Attempt, allowed_s: float | None) -> None:
        os.write(self._notes_out, json.dumps([os.getpid(), allowed_s, *attempt]).encode().ljust(_NOTE_BYTES))

    def _run(self) -> None:
        next_round = 0.0
        while True:
            if select.select([self._notes_in], [], [], max(next_round - time.monotonic(), 0))[0]:
                self._take_note(os.read(self._notes_in, _NOTE_BYTES))
                continue
            next_round = time.monotonic() + _ROUND_EVERY_S
            with self._busy:
                self._make_round()
                self._sweeper.sweep()

    def _make_round(self) -> None:
        try:
            for attempt, charge in list(self._charges.items()):
                self._look_at(attempt, charge)
        except RedisError:
            pass  # The sweeper reports an outage.
        except Exception:
            _log.exception("The warden's round failed")

    def _take_note(self, note: bytes) -> None:
        pid, allowed_s, *attempt = json.loads(note)
        if allowed_s is None:
            self._charges.pop(Attempt(*attempt), None)
        else:
            self._charges[Attempt(*attempt)] = _Charge(pid, time.monotonic() + allowed_s)

    def _look_at(self, attempt: Attempt, charge: _Charge) -> None:
        if not _is_alive(charge.pid):
            if (status := self._store.lose(attempt)) != "gone":
                _log.warning("The job's process died", extra={"job_id": attempt.job_id, "status": status})
            del self._charges[attempt]
        elif time.monotonic() > charge.deadline:
            status = self._store.fail(attempt, _HUNG)
            with suppress(ProcessLookupError):
                os.kill(charge.pid, signal.SIGKILL)
            _log.error("The job's process hung, and was killed", extra={"job_id": attempt.job_id, "status": status})
            del self._charges[attempt]
        elif self._store.renew(attempt) != "running" and charge.deadline < math.inf:
            charge.deadline = min(charge.deadline, time.monotonic() + self._grace_s)  # It has been told to stop.


def _is_alive(pid: int) -> bool:
    """The pool soon reaps a dead process."""
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True
