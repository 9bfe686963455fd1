"""Receives request bodies and sends large answers, within the limits on size, time and total memory."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Coroutine, Iterator
from contextlib import aclosing, contextmanager, suppress
from typing import Any

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from fran_service.api.handlers import HANDLERS, HandlerName
from fran_service.api.helper_pool import LARGE_BYTES
from fran_service.api.problems import RETRY_SOON
from fran_service.api.process_pools import ProcessPools
from fran_service.codecs.errors import bad_input
from fran_service.codecs.gzip_stream import GZIP_MAGIC, Unzipper
from fran_service.codecs.limits import USE_JOBS
from fran_service.settings import Limits
from fran_service.store.record import Payload

BODY_PROBLEMS = {
    408: "The body came too slowly.",
    413: "The body is too large, as sent or once unzipped, or a job is too large for Redis.",
    415: "The body has a Content-Encoding other than gzip.",
    422: "The request is not valid, or is past a limit.",
    429: "The service has too much of this kind of work in hand, or the tenant's share of it is used up.",
    503: "Redis is away or full, or a helper process has died.",
}
# A job this small is read in a few milliseconds, without a helper, and there is always room for it.
_SMALL_BYTES = 2**18
# For this one, even a thread costs more than it saves.
_TINY_BYTES = 2**16
# Kept for bodies of up to LARGE_BYTES, so that a few huge ones can't shut them out.
_EXTRA_FOR_MEDIUM_BYTES = 2**28
_CHUNK_BYTES = 2**18
CALLER_GONE, _GONE = 400, "The connection closed before the answer."


class Reservation:
    """The share of the gateway's memory budget that one request is using."""

    size = 0


class Bodies:
    """Reads bodies within one memory budget, and runs their handlers."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._reserved_bytes, self.pools = limits, 0, ProcessPools(limits)

    @contextmanager
    def reservation(self) -> Iterator[Reservation]:
        reservation = Reservation()
        try:
            yield reservation
        finally:
            self._reserved_bytes -= reservation.size

    async def read_job(self, request: Request, reservation: Reservation, has_key: bool) -> Payload:
        handler: HandlerName = "job_with_key" if has_key else "job"
        return await self._run_by_size(handler, await self._read(request, reservation), request)

    async def read_for_decision(self, request: Request, reservation: Reservation) -> list[bytes]:
        body, most = [], self._limits.max_decision_bytes
        async with aclosing(self._pieces_of(request, reservation)) as pieces:
            async for piece in pieces:
                if reservation.size > most:
                    raise bad_input(f"the body is over the limit of {most:,} bytes for /v1/decisions; {USE_JOBS}")
                body.append(piece)
        return body

    async def answer_stored(
        self, handler: HandlerName, stored: AsyncIterator[bytes], request: Request, reservation: Reservation
    ) -> Response:
        """What the handler makes of a stored request."""
        body = await self._fetch(stored, reservation)
        await self._read(request, reservation)  # so that the next thing to come from the caller is a disconnection
        return self._answer_with(await self._run_by_size(handler, body, request), reservation)

    async def mean_the_same(
        self, stored: AsyncIterator[bytes], job: Payload, request: Request, reservation: Reservation
    ) -> bool:
        """Whether a stored request and a new job's ask for the same, but for their time limits."""
        first = await self._run_by_size("digest", await self._fetch(stored, reservation), request)
        return first == await self._run_by_size("digest", job.pieces, request)

    async def answer(self, handler: HandlerName, request: Request, reservation: Reservation) -> Response:
        payload = await _while_connected(request, self.pools.run(handler, await self._read(request, reservation)))
        return self._answer_with(payload, reservation)

    async def reservation_for_request(self) -> AsyncIterator[Reservation]:
        """A dependency. It ends once the answer is sent, or is dropped."""
        with self.reservation() as reservation:
            yield reservation

    async def _fetch(self, stored: AsyncIterator[bytes], reservation: Reservation) -> list[bytes]:
        body = []
        async for piece in stored:
            self._grow(reservation, len(piece), reservation.size + len(piece))
            body.append(piece)
        return body

    def _answer_with(self, payload: Payload, reservation: Reservation) -> Response:
        self._grow(reservation, size := sum(map(len, payload.pieces)), size)
        return _PayloadResponse(payload, self._limits.max_stall_s)

    async def _run_by_size(self, handler: HandlerName, body: list[bytes], request: Request) -> Payload:
        """For a handler whose work grows only with its body."""
        if (size := sum(map(len, body))) <= _TINY_BYTES:
            return HANDLERS[handler](b"".join(body), self._limits)
        if size <= _SMALL_BYTES:
            return await asyncio.to_thread(HANDLERS[handler], b"".join(body), self._limits)
        return await _while_connected(request, self.pools.run(handler, body))

    async def _read(self, request: Request, reservation: Reservation) -> list[bytes]:
        return [piece async for piece in self._pieces_of(request, reservation)]

    async def _pieces_of(self, request: Request, reservation: Reservation) -> AsyncGenerator[bytes, None]:
        """Whatever its content type says, since `curl -d` labels JSON as a form. Gzip is known by its first bytes."""
        if request.headers.get("Content-Encoding", "").lower() not in ("", "identity", "gzip", "x-gzip"):
            raise HTTPException(415, "The only Content-Encoding that can be read is gzip.", {"Accept-Encoding": "gzip"})
        unzipper, is_first, most = None, True, self._limits.max_unzipped_bytes
        async for chunk in _chunks_of(request, self._limits):
            if is_first and chunk.startswith(GZIP_MAGIC):
                unzipper = Unzipper()
            is_first = False
            for piece in unzipper.feed(chunk) if unzipper else [chunk]:
                if unzipper and reservation.size + len(piece) > most:
                    raise HTTPException(413, f"Once unzipped, the body is over the limit of {most:,} bytes.")
                self._grow(reservation, len(piece), reservation.size + len(piece))
                yield piece
                if reservation.size > _SMALL_BYTES:
                    await asyncio.sleep(0)  # One chunk can unzip to hundreds of pieces.
        if unzipper:
            unzipper.finish()

    def _grow(self, reservation: Reservation, more: int, size: int) -> None:
        """By a piece of a body of this size. A request that is alone always has room."""
        for_large = 2 * max(self._limits.max_body_bytes, self._limits.max_unzipped_bytes)
        most = max(for_large + _EXTRA_FOR_MEDIUM_BYTES * (size <= LARGE_BYTES), reservation.size)
        if size > _SMALL_BYTES and self._reserved_bytes > most:
            raise HTTPException(429, "The gateway holds too many large bodies. Try again shortly.", RETRY_SOON)
        reservation.size += more
        self._reserved_bytes += more


async def _chunks_of(request: Request, limits: Limits) -> AsyncIterator[bytes]:
    """The body as it was sent. Only the last chunk may be small."""
    too_large = HTTPException(413, f"The body is over the limit of {limits.max_body_bytes:,} bytes.")
    if int(request.headers.get("Content-Length", 0)) > limits.max_body_bytes:
        raise too_large
    stream, size, is_over = request.stream(), 0, False
    while not is_over:
        chunk = bytearray()
        try:
            async with asyncio.timeout(limits.max_stall_s):
                while len(chunk) < _CHUNK_BYTES and not is_over:
                    chunk += (more := await anext(stream, b""))
                    is_over = not more
                    if (size := size + len(more)) > limits.max_body_bytes:
                        raise too_large
        except ClientDisconnect:
            raise HTTPException(CALLER_GONE, _GONE) from None
        except TimeoutError:
            raise HTTPException(408, f"The body came too slowly: under 256 KiB in {limits.max_stall_s:g} s.") from None
        yield bytes(chunk)


async def _while_connected(request: Request, work: Coroutine[Any, Any, Payload]) -> Payload:
    """Gives the work up if the caller leaves. The body must have been read."""
    working, leaving = asyncio.create_task(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        raise HTTPException(CALLER_GONE, _GONE)
    finally:
        working.cancel()
        leaving.cancel()


class _PayloadResponse(Response):
    """JSON that is sent in pieces, and is dropped if the caller stops taking them."""

    def __init__(self, payload: Payload, stall_s: float) -> None:
        super().__init__(headers={"Content-Length": str(sum(map(len, payload.pieces)))}, media_type="application/json")
        self._pieces, self._stall_s = payload.pieces, stall_s

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        with suppress(TimeoutError):
            for piece in (*self._pieces, b""):
                async with asyncio.timeout(self._stall_s):
                    await send({"type": "http.response.body", "body": piece, "more_body": bool(piece)})
