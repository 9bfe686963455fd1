"""Runs handlers in pools of helper processes, so that none blocks the gateway and any can be killed."""

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

from fastapi import HTTPException

from fran_service.api.handlers import HandlerName
from fran_service.api.helper import message
from fran_service.api.problems import RETRY_SOON
from fran_service.codecs.errors import BadInputError, bad_input
from fran_service.schema import FieldError
from fran_service.settings import Limits
from fran_service.store.record import Payload

# After a body or an answer of more bytes than this, a helper is replaced, which gives its memory back.
LARGE_BYTES = 2**23
_QUICK_S = 3
_LONGEST_START_S = 60
_MOST_WAITING = 256
_LONGEST_LINE = 2**20


class ProcessPools:
    """Keeps kinds of work apart, so that a controller's snapshot waits for neither a huge one nor an evaluation."""

    def __init__(self, limits: Limits) -> None:
        self._allowed_s = limits.max_reading_s
        self._all = [_ProcessPool(size, limits) for size in (2, 1, 2, 1)]
        self._jobs, self._large_jobs, self._quick_answers, self._slow_answers = self._all

    async def open(self) -> None:
        await self._jobs.open()

    async def close(self) -> None:
        for pool in self._all:
            await pool.close()

    async def run(self, handler: HandlerName, body: list[bytes]) -> Payload:
        is_large = sum(map(len, body)) > LARGE_BYTES
        if handler == "job":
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


class _ProcessPool:
    """A few helpers, started when first needed, and the requests that wait for them."""

    def __init__(self, size: int, limits: Limits) -> None:
        self._limits, self._semaphore, self._free_slots = limits, asyncio.Semaphore(size), size + _MOST_WAITING
        self._idle: list[Process] = []
        self._starting: set[Process] = set()

    async def open(self) -> None:
        self._idle.append(await self._start_helper())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def run(self, handler: HandlerName, body: list[bytes], allowed_s: float) -> Payload:
        """Raises TimeoutError if the handler itself takes longer, without the wait for a turn or a new helper."""
        if self._free_slots == 0:
            raise HTTPException(429, "Too many requests like this one are waiting. Try again shortly.", RETRY_SOON)
        self._free_slots -= 1
        try:
            async with self._semaphore:
                head, pieces = await self._run_in_helper(handler, body, allowed_s)
        finally:
            self._free_slots += 1
        if "errors" in head:
            raise BadInputError([FieldError(**error) for error in head["errors"]])
        if "traceback" in head:
            raise RuntimeError(f"A helper failed:\n{head['traceback']}")
        return Payload(pieces, head["metadata"])

    async def _run_in_helper(
        self, handler: HandlerName, body: list[bytes], allowed_s: float
    ) -> tuple[dict[str, Any], list[bytes]]:
        self._idle = [helper for helper in self._idle if helper.returncode is None]
        helper, is_kept = self._idle.pop() if self._idle else await self._start_helper(), False
        try:
            if helper in self._starting:
                await _until_ready(helper)
            async with asyncio.timeout(allowed_s):
                head, pieces = await _exchange(helper, handler, body)
            is_kept = max(sum(map(len, body)), sum(head["sizes"])) <= LARGE_BYTES
            return head, pieces
        except (ConnectionError, asyncio.IncompleteReadError):
            cause = "The process that was reading the request died, perhaps for lack of memory."
            raise HTTPException(503, cause, RETRY_SOON) from None
        finally:
            self._starting.discard(helper)
            if is_kept:
                self._idle.append(helper)
            else:
                await _end(helper)

    async def _start_helper(self) -> Process:
        limits = self._limits.model_dump_json(include=set(Limits.model_fields))
        # -P keeps a stray module in the current folder from being imported.
        command = (sys.executable, "-P", "-m", "fran_service.api.helper", limits)
        helper = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, limit=_LONGEST_LINE)
        self._starting.add(helper)
        return helper


async def _until_ready(helper: Process) -> None:
    assert helper.stdout is not None
    try:
        await asyncio.wait_for(helper.stdout.readuntil(), _LONGEST_START_S)
    except TimeoutError:
        raise HTTPException(503, "The process that would read the request did not start.", RETRY_SOON) from None


async def _exchange(helper: Process, handler: HandlerName, body: list[bytes]) -> tuple[dict[str, Any], list[bytes]]:
    assert helper.stdin is not None
    assert helper.stdout is not None
    for piece in message(body, handler=handler):
        helper.stdin.write(piece)
        await helper.stdin.drain()
    head = json.loads(await helper.stdout.readuntil())
    return head, [await helper.stdout.readexactly(size) for size in head["sizes"]]


async def _end(helper: Process) -> None:
    with suppress(ProcessLookupError):
        helper.kill()
    await helper.communicate()
