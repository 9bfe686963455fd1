"""Watches a worker's solving processes: renews their leases, requeues the job of a dead one, and kills a hung one.

It runs in the worker's main process, so it goes on whatever a solve does, and while a process reconnects.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.process import BaseProcess

from redis import RedisError

from fran_service.schema import JobError
from fran_service.store.worker import Attempt, WorkerStore
from fran_service.worker.state import ProcessState

_HUNG = JobError(code="timeout", message="The solver did not stop at its time limit, and was killed.")
_LONGEST_IDLE_SILENCE_S, _LONGEST_START_S = 5, 120
# A longer gap between checks counts as this, since the whole worker may have been frozen.
_LONGEST_GAP_S = 1.5

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Watched:
    process: BaseProcess
    state: ProcessState
    heartbeats: int = 0
    silent_s: float = 0


class Watchdog:
    def __init__(self, redis_url: str, grace_s: float) -> None:
        self._store, self._grace_s = WorkerStore(redis_url), grace_s
        self._lost: list[Attempt] = []  # until Redis has heard of them
        self._told_to_stop_at: dict[Attempt, float] = {}
        self._checked_at = time.monotonic()

    def note_death(self, state: ProcessState) -> None:
        if attempt := state.attempt()[0]:
            self._lost.append(attempt)

    def check(self, living: Sequence[Watched]) -> None:
        self._kill_frozen(living)
        try:
            self._requeue_lost()
            self._check_running(living)
        except RedisError:
            pass  # The sweeper reports an outage.
        except Exception:
            _log.exception("The watchdog's check failed")

    def _kill_frozen(self, living: Sequence[Watched]) -> None:
        """One that is solving has its time limit instead."""
        before, self._checked_at = self._checked_at, time.monotonic()
        gap_s = min(self._checked_at - before, _LONGEST_GAP_S)
        for watched in living:
            (attempt, deadline), heartbeats = watched.state.attempt(), watched.state.heartbeats
            is_silent = heartbeats == watched.heartbeats and deadline == math.inf
            watched.heartbeats, watched.silent_s = heartbeats, watched.silent_s + gap_s if is_silent else 0
            allowed_s = _LONGEST_IDLE_SILENCE_S if watched.state.is_ready else _LONGEST_START_S
            if watched.silent_s > (self._grace_s if attempt else allowed_s):
                _log.error("Solving process %s is frozen, and is killed", watched.process.pid)
                watched.process.kill()
                watched.silent_s = 0

    def _requeue_lost(self) -> None:
        while self._lost:
            if (status := self._store.lose(self._lost[-1])) != "gone":
                _log.warning("The job's process died", extra={"job_id": self._lost[-1].job_id, "status": status})
            self._lost.pop()

    def _check_running(self, living: Sequence[Watched]) -> None:
        told_to_stop_at = {}
        for watched in living:
            now, (attempt, deadline) = time.monotonic(), watched.state.attempt()
            if attempt is None:
                continue
            is_solving, since = deadline < math.inf, self._told_to_stop_at.get(attempt, now)
            if is_solving and now > min(deadline, since + self._grace_s):
                status = self._store.fail(attempt, _HUNG)
                watched.process.kill()
                _log.error("The job's process hung, and was killed", extra={"job_id": attempt.job_id, "status": status})
            elif self._store.renew(attempt) != "running" and is_solving:
                told_to_stop_at[attempt] = since
        self._told_to_stop_at = told_to_stop_at
