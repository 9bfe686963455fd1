"""Requeues the jobs of dead workers, replaces lost Celery messages, and removes expired jobs from the indexes.

Every gateway and worker runs one, so it goes on for as long as any of them does.
"""

import logging
import time

from fran_service.store.connections import connect
from fran_service.store.script import Script

SWEEP_EVERY_S = 1.0
_PAUSE_BETWEEN_BATCHES_S = 0.02
_INITIAL_STATE = (0, 0, 0)

_log = logging.getLogger(__name__)


class Sweeper:
    def __init__(self, redis_url: str) -> None:
        self._script, self._state, self._is_failing = Script(connect(redis_url)), _INITIAL_STATE, False

    def sweep(self) -> float:
        """Returns how long to wait before the next, in s."""
        try:
            self._state, has_more, lost = self._script("sweep", *self._state)
        except Exception as error:  # Whatever it was, the sweeps must go on.
            if not self._is_failing:
                _log.warning("Redis is not available: %s", error)
            self._state, self._is_failing = _INITIAL_STATE, True
            return SWEEP_EVERY_S
        if self._is_failing:
            _log.warning("Redis is available again")
            self._is_failing = False
        for job_id, status in lost:
            _log.warning("The job's worker is gone", extra={"job_id": job_id, "status": status})
        return _PAUSE_BETWEEN_BATCHES_S if has_more else SWEEP_EVERY_S

    def run(self) -> None:
        while True:
            time.sleep(self.sweep())
