"""Watches a worker's solving processes: renews their leases, requeues the job of a dead one, and kills a hung one.

It runs in the worker's main process, so it goes on whatever a solve does, and while a process reconnects.
"""

import logging
import math
import time
from collections.abc import Iterable
from multiprocessing.process import BaseProcess
from typing import NamedTuple

from redis import RedisError

from fran_service.schema import JobError
from fran_service.store.worker import Attempt, WorkerStore
from fran_service.worker.state import ProcessState

_HUNG = JobError(code="timeout", message="The solver did not stop at its time limit, and was killed.")

_log = logging.getLogger(__name__)


class Watched(NamedTuple):
    process: BaseProcess
    state: ProcessState


class Watchdog:
    def __init__(self, redis_url: str, grace_s: float) -> None:
        self._store, self._grace_s = WorkerStore(redis_url), grace_s
        self._lost: list[Attempt] = []  # until Redis has heard of them
        self._told_to_stop_at: dict[Attempt, float] = {}

    def note_death(self, state: ProcessState) -> None:
        if attempt := state.attempt()[0]:
            self._lost.append(attempt)

    def check(self, living: Iterable[Watched]) -> None:
        try:
            self._requeue_lost()
            self._check_running(living)
        except RedisError:
            pass  # The sweeper reports an outage.
        except Exception:
            _log.exception("The watchdog's check failed")

    def _requeue_lost(self) -> None:
        while self._lost:
            if (status := self._store.lose(self._lost[-1])) != "gone":
                _log.warning("The job's process died", extra={"job_id": self._lost[-1].job_id, "status": status})
            self._lost.pop()

    def _check_running(self, living: Iterable[Watched]) -> None:
        told_to_stop_at = {}
        for process, state in living:
            now, (attempt, deadline) = time.monotonic(), state.attempt()
            if attempt is None:
                continue
            is_solving, since = deadline < math.inf, self._told_to_stop_at.get(attempt, now)
            if is_solving and now > min(deadline, since + self._grace_s):
                status = self._store.fail(attempt, _HUNG)
                process.kill()
                _log.error("The job's process hung, and was killed", extra={"job_id": attempt.job_id, "status": status})
            elif self._store.renew(attempt) != "running" and is_solving:
                told_to_stop_at[attempt] = since
        self._told_to_stop_at = told_to_stop_at
