"""Runs handlers in pools of helper processes, so that none blocks the gateway and any can be killed."""

import asyncio
from contextlib import suppress

from fastapi import HTTPException

from fran_service.api.handlers import HandlerName
from fran_service.api.helper_pool import LARGE_BYTES, HangUp, HelperPool
from fran_service.api.problems import RETRY_SOON
from fran_service.codecs.errors import bad_input
from fran_service.settings import Limits
from fran_service.store.record import Payload

_QUICK_S = 3
_CHECK_EVERY_S = 0.25
# Enough to get a burst of small requests through, and little beside a controller's own patience.
_LONGEST_WAIT_FOR_DECISION_S = 0.05
# Beyond its time limit: for reading the largest request, and for a machine that is busy.
_DECISION_GRACE_S = 10


class ProcessPools:
    """Keeps kinds of work apart, so that a controller's snapshot waits for neither a huge one nor an evaluation."""

    def __init__(self, limits: Limits) -> None:
        self._allowed_s, self._decision_s = limits.max_reading_s, limits.decision_time_limit_s + _DECISION_GRACE_S
        self._decisions = HelperPool(limits.max_running_decisions, limits, True, _LONGEST_WAIT_FOR_DECISION_S)
        self._others = [HelperPool(size, limits, solves) for solves in (False, True) for size in (2, 1)]
        self._jobs, self._large_jobs, self._quick_answers, self._slow_answers = self._others

    async def load_solver(self) -> None:
        """On a new machine the first helpers compile it, which no request should wait for."""
        with suppress(OSError, asyncio.IncompleteReadError):  # A request that needs a helper will report that.
            await self._decisions.until_ready()

    async def keep_ready(self) -> None:
        """Keeps the helpers for decisions ready, since one takes a second to start. Runs until cancelled."""
        while True:
            with suppress(OSError):  # A request that needs one will report that.
                await self._decisions.start_helpers()
            await asyncio.sleep(_CHECK_EVERY_S)

    async def close(self) -> None:
        for pool in (self._decisions, *self._others):
            await pool.close()

    async def decide(self, body: list[bytes], hang_up: HangUp) -> Payload:
        try:
            return await self._decisions.run("decision", body, self._decision_s, hang_up)
        except TimeoutError:
            raise HTTPException(503, "The solver did not stop at its time limit, and was killed.", RETRY_SOON) from None

    async def run(self, handler: HandlerName, body: list[bytes]) -> Payload:
        is_large = sum(map(len, body)) > LARGE_BYTES
        if handler in ("job", "job_with_key"):
            pool = self._large_jobs if is_large else self._jobs
        else:
            pool = self._slow_answers
            if not is_large and self._allowed_s > _QUICK_S:
                with suppress(TimeoutError):  # A small body doesn't show how much work it asks for.
                    return await self._quick_answers.run(handler, body, _QUICK_S)
        try:
            return await pool.run(handler, body, self._allowed_s)
        except TimeoutError:
            raise bad_input(f"the request takes over {self._allowed_s:g} s to work through, the limit") from None
