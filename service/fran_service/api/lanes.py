"""Helper processes, so that no chore holds the gateway's interpreter, and any can be killed."""

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

from fastapi import HTTPException

from fran_service.api.chores import Chore
from fran_service.api.helper import message
from fran_service.api.problems import RETRY_SOON
from fran_service.intake.faults import BadInputError, bad_input
from fran_service.jobs.record import Parcel
from fran_service.schema import FieldError
from fran_service.settings import Limits

# After a chore with more bytes than this, a helper is replaced, which gives its memory back.
LARGE_BYTES = 2**23
_QUICK_S = 3
_LONGEST_START_S = 60
_MOST_WAITING = 256
_LONGEST_LINE = 2**20


class Lanes:
    """Keeps kinds of work apart, so that a controller's snapshot waits for neither a huge one nor an evaluation."""

    def __init__(self, limits: Limits) -> None:
        self._allowed_s = limits.max_reading_s
        self._all = [_Lane(width, limits) for width in (2, 1, 2, 1)]
        self._jobs, self._large_jobs, self._quick_answers, self._slow_answers = self._all

    async def open(self) -> None:
        await self._jobs.open()

    async def close(self) -> None:
        for lane in self._all:
            await lane.close()

    async def run(self, chore: Chore, body: list[bytes]) -> Parcel:
        is_large = sum(map(len, body)) > LARGE_BYTES
        if chore == "job":
            lane = self._large_jobs if is_large else self._jobs
        else:
            lane = self._slow_answers
            if not is_large and self._allowed_s > _QUICK_S:
                with suppress(TimeoutError):  # A small body doesn't show how much work it asks for.
                    return await self._quick_answers.run(chore, body, _QUICK_S)
        try:
            return await lane.run(chore, body, self._allowed_s)
        except TimeoutError:
            raise bad_input(f"the request takes over {self._allowed_s:g} s to work through, the limit") from None


class _Lane:
    """A few helpers, started when first needed, and the chores that wait for them."""

    def __init__(self, width: int, limits: Limits) -> None:
        self._limits, self._turns, self._places = limits, asyncio.Semaphore(width), width + _MOST_WAITING
        self._idle: list[Process] = []
        self._starting: set[Process] = set()

    async def open(self) -> None:
        self._idle.append(await self._start_helper())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def run(self, chore: Chore, body: list[bytes], allowed_s: float) -> Parcel:
        """Raises TimeoutError if the chore itself takes longer, without the wait for a turn or a new helper."""
        if self._places == 0:
            raise HTTPException(429, "Too many requests like this one are waiting. Try again shortly.", RETRY_SOON)
        self._places -= 1
        try:
            async with self._turns:
                head, pieces = await self._have_done(chore, body, allowed_s)
        finally:
            self._places += 1
        if "errors" in head:
            raise BadInputError([FieldError(**error) for error in head["errors"]])
        if "traceback" in head:
            raise RuntimeError(f"A helper failed:\n{head['traceback']}")
        return Parcel(pieces, head["facts"])

    async def _have_done(self, chore: Chore, body: list[bytes], allowed_s: float) -> tuple[dict[str, Any], list[bytes]]:
        self._idle = [helper for helper in self._idle if helper.returncode is None]
        helper, is_kept = self._idle.pop() if self._idle else await self._start_helper(), False
        try:
            if helper in self._starting:
                await _until_ready(helper)
            async with asyncio.timeout(allowed_s):
                head, pieces = await _exchange(helper, chore, body)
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


async def _exchange(helper: Process, chore: Chore, body: list[bytes]) -> tuple[dict[str, Any], list[bytes]]:
    assert helper.stdin is not None
    assert helper.stdout is not None
    for piece in message(body, chore=chore):
        helper.stdin.write(piece)
        await helper.stdin.drain()
    head = json.loads(await helper.stdout.readuntil())
    return head, [await helper.stdout.readexactly(size) for size in head["sizes"]]


async def _end(helper: Process) -> None:
    with suppress(ProcessLookupError):
        helper.kill()
    await helper.communicate()
