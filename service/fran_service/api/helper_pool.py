"""A few helper processes that do one kind of work, and the requests that wait for them."""

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from fastapi import HTTPException

from fran_service.api.handlers import HandlerName
from fran_service.api.helper import STOP_SIGNAL, message
from fran_service.api.problems import RETRY_SOON
from fran_service.codecs.errors import BadInputError
from fran_service.schema import FieldError
from fran_service.settings import Limits
from fran_service.store.record import Payload

# After a body or an answer of more bytes than this, a helper is replaced, which gives its memory back.
LARGE_BYTES = 2**23
_LONGEST_START_S = 60
_MOST_WAITING = 256
_LONGEST_LINE = 2**20
_REPEAT_STOP_S = 0.02

# Returns once the caller has hung up.
HangUp = Callable[[], Awaitable[object]]


class HelperPool:
    """Helpers are started when first needed. A request waits for its turn for at most `longest_wait_s`."""

    def __init__(self, size: int, limits: Limits, solves: bool, longest_wait_s: float | None = None) -> None:
        self._size, self._limits, self._solves, self._longest_wait_s = size, limits, solves, longest_wait_s
        self._turns, self._running, self._waiting = asyncio.Semaphore(size), 0, 0
        self._idle: list[_Helper] = []  # The last is the next to be used.

    async def start_helpers(self) -> None:
        """All of them, ahead of need."""
        self._forget_the_dead()
        while not self._is_full():
            helper = await self._start_helper()
            if self._is_full():  # A request has started its own meanwhile.
                await helper.end()
            else:
                self._idle.insert(0, helper)

    async def until_ready(self) -> None:
        """However long the helpers take to start."""
        await self.start_helpers()
        for helper in self._idle:
            await helper.until_ready(None)

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().end()

    async def run(
        self, handler: HandlerName, body: list[bytes], allowed_s: float, hang_up: HangUp | None = None
    ) -> Payload:
        """Raises TimeoutError if the handler itself takes longer, without the wait for a turn or a new helper.

        Cancelling this kills the helper. A hang-up only asks it to stop, and keeps it for the next request.
        """
        await self._wait_for_turn()
        self._running += 1
        try:
            head, pieces = await self._run_in_helper(handler, body, allowed_s, hang_up)
        finally:
            self._running -= 1
            self._turns.release()
        if "errors" in head:
            raise BadInputError([FieldError(**error) for error in head["errors"]])
        if "traceback" in head:
            raise RuntimeError(f"A helper failed:\n{head['traceback']}")
        return Payload(pieces, head["metadata"])

    async def _wait_for_turn(self) -> None:
        self._waiting += 1
        try:
            async with asyncio.timeout(0 if self._waiting > _MOST_WAITING else self._longest_wait_s):
                await self._turns.acquire()
        except TimeoutError:
            raise HTTPException(429, "The gateway is busy with such requests. Try again shortly.", RETRY_SOON) from None
        finally:
            self._waiting -= 1

    async def _run_in_helper(
        self, handler: HandlerName, body: list[bytes], allowed_s: float, hang_up: HangUp | None
    ) -> tuple[dict[str, Any], list[bytes]]:
        self._forget_the_dead()
        helper, is_kept = self._idle.pop() if self._idle else await self._start_helper(), False
        try:
            await helper.until_ready(_LONGEST_START_S)
            head, pieces = await helper.exchange(handler, body, allowed_s, hang_up)
            is_kept = max(sum(map(len, body)), sum(head["sizes"])) <= LARGE_BYTES
            return head, pieces
        except (ConnectionError, asyncio.IncompleteReadError):
            cause = "The process that was working on the request died, perhaps for lack of memory."
            raise HTTPException(503, cause, RETRY_SOON) from None
        finally:
            if is_kept:
                self._idle.append(helper)
            else:
                await helper.end()

    def _is_full(self) -> bool:
        return self._running + len(self._idle) >= self._size

    def _forget_the_dead(self) -> None:
        self._idle = [helper for helper in self._idle if helper.is_alive]

    async def _start_helper(self) -> "_Helper":
        limits = self._limits.model_dump_json(include=set(Limits.model_fields))
        # -P keeps a stray module in the current folder from being imported.
        command = (sys.executable, "-P", "-m", "fran_service.api.helper", limits, *["solves"] * self._solves)
        return _Helper(await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, limit=_LONGEST_LINE))


class _Helper:
    def __init__(self, process: Process) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._process, self._input, self._output, self._is_ready = process, process.stdin, process.stdout, False

    @property
    def is_alive(self) -> bool:
        return self._process.returncode is None

    async def until_ready(self, longest_s: float | None) -> None:
        if self._is_ready:
            return
        try:
            await asyncio.wait_for(self._output.readuntil(), longest_s)
        except TimeoutError:
            raise HTTPException(503, "The process that would read the request did not start.", RETRY_SOON) from None
        self._is_ready = True

    async def exchange(
        self, handler: HandlerName, body: list[bytes], allowed_s: float, hang_up: HangUp | None
    ) -> tuple[dict[str, Any], list[bytes]]:
        stopping = asyncio.create_task(self._stop_after(hang_up)) if hang_up else None
        try:
            async with asyncio.timeout(allowed_s):
                for piece in message(body, handler=handler, allowed_s=allowed_s):
                    self._input.write(piece)
                    await self._input.drain()
                head = json.loads(await self._output.readuntil())
                return head, [await self._output.readexactly(size) for size in head["sizes"]]
        finally:
            if stopping:
                stopping.cancel()

    async def end(self) -> None:
        with suppress(ProcessLookupError):
            self._process.kill()
        await self._process.communicate()

    async def _stop_after(self, hang_up: HangUp) -> None:
        await hang_up()
        with suppress(ProcessLookupError):
            while True:  # A helper forgets a signal that came before it had read the request.
                self._process.send_signal(STOP_SIGNAL)
                await asyncio.sleep(_REPEAT_STOP_S)
