"""Requeues the jobs of dead workers, replaces lost Celery messages, and removes expired jobs from the indexes.

Every gateway and worker runs one, so it goes on for as long as any of them does.
It also logs what is wrong with Redis.
"""

import logging
import time

from redis import ResponseError

from fran_service.logs import Trouble
from fran_service.store.connections import connect
from fran_service.store.health import durability_risks, explain, require_rights
from fran_service.store.script import Script

SWEEP_EVERY_S = 1.0
_PAUSE_BETWEEN_BATCHES_S = 0.02
_INITIAL_STATE = (0, 0, 0)

_log = logging.getLogger(__name__)


class Sweeper:
    def __init__(self, redis_url: str) -> None:
        self._url, self._redis, self._state = redis_url, connect(redis_url), _INITIAL_STATE
        self._script = Script(self._redis)
        self._outage = Trouble(_log, "Redis is available again")
        self._refusal = Trouble(_log, "Redis takes new jobs again")
        self._risks: list[str] = []

    def sweep(self) -> float:
        """Returns how long to wait before the next, in s."""
        try:
            self._check_redis()
            self._state, has_more, lost = self._script("sweep", *self._state)
        except Exception as error:  # Whatever it was, the sweeps must go on.
            self._outage.report(explain(error, self._url))
            self._state = _INITIAL_STATE
            return SWEEP_EVERY_S
        self._outage.clear()
        for job_id, status in lost:
            _log.warning("The job's worker is gone", extra={"job_id": job_id, "status": status})
        return _PAUSE_BETWEEN_BATCHES_S if has_more else SWEEP_EVERY_S

    def run(self) -> None:
        while True:
            time.sleep(self.sweep())

    def _check_redis(self) -> None:
        try:
            require_rights(self._script("missing_rights"))
            self._check_durability()
            self._script("try_to_write")
        except ResponseError as error:
            self._refusal.report(explain(error, self._url))
        else:
            self._refusal.clear()

    def _check_durability(self) -> None:
        """Each time, since a restart, a failover or an operator may have changed the settings."""
        risks = list(durability_risks(self._redis, self._script))
        for risk in risks:
            if risk not in self._risks:
                _log.warning(risk)
        if self._risks and not risks:
            _log.warning("Redis is now set up to keep every job")
        self._risks = risks
