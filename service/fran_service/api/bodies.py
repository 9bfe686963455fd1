"""Takes in request bodies, within the limits on each and on all together, and has their chores done."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from fastapi import HTTPException, Request, Response

from fran_service.api.chores import CHORES, Chore
from fran_service.api.lanes import LARGE_BYTES, Lanes
from fran_service.api.problems import RETRY_SOON
from fran_service.api.transfers import ParcelResponse, chunks_of, while_connected
from fran_service.intake.unzipping import GZIP_MAGIC, Unzipper
from fran_service.jobs.record import Parcel
from fran_service.settings import Limits

BODY_PROBLEMS = {
    408: "The body came too slowly.",
    413: "The body is too large, as sent or once unzipped.",
    415: "The body has a Content-Encoding other than gzip.",
    422: "The request is not valid, or is past a limit.",
    429: "The service has too much of this kind of work in hand.",
    503: "Redis is away or full, or a helper process has died.",
}
# A job this small is read in a few milliseconds, without a helper, and there is always room for it.
_SMALL_BYTES = 2**18
# For this one, even a thread costs more than it saves.
_TINY_BYTES = 2**16
_ROOM_FOR_MIDDLING_BYTES = 2**28


class Holding:
    """The memory that one request is using."""

    size = 0


class Bodies:
    def __init__(self, limits: Limits) -> None:
        self._limits, self._held_bytes, self.lanes = limits, 0, Lanes(limits)

    @contextmanager
    def holding(self) -> Iterator[Holding]:
        holding = Holding()
        try:
            yield holding
        finally:
            self._held_bytes -= holding.size

    async def read_job(self, request: Request, holding: Holding) -> Parcel:
        return await self._run_by_size("job", await self._read(request, holding), request)

    async def answer_canonical(self, stored: AsyncIterator[bytes], request: Request, holding: Holding) -> Response:
        """A stored request, in its canonical form."""
        body: list[bytes] = []
        async for piece in stored:
            self._require_room(holding.size + len(piece))
            self._grow(holding, len(piece))
            body.append(piece)
        await self._read(request, holding)  # so that the next thing to come from the caller is a disconnection
        return ParcelResponse(await self._run_by_size("canonical", body, request), self._limits.max_stall_s)

    async def answer(self, chore: Chore, request: Request, holding: Holding) -> Response:
        parcel = await while_connected(request, self.lanes.run(chore, await self._read(request, holding)))
        self._require_room(size := sum(map(len, parcel.pieces)))
        self._grow(holding, size)
        return ParcelResponse(parcel, self._limits.max_stall_s)

    async def lasting_holding(self) -> AsyncIterator[Holding]:
        """A dependency. It ends once the answer is sent, or is dropped."""
        with self.holding() as holding:
            yield holding

    async def _run_by_size(self, chore: Chore, body: list[bytes], request: Request) -> Parcel:
        """For a chore whose work grows only with its body."""
        if (size := sum(map(len, body))) <= _TINY_BYTES:
            return CHORES[chore](b"".join(body), self._limits)
        if size <= _SMALL_BYTES:
            return await asyncio.to_thread(CHORES[chore], b"".join(body), self._limits)
        return await while_connected(request, self.lanes.run(chore, body))

    async def _read(self, request: Request, holding: Holding) -> list[bytes]:
        """Whatever its content type says, since `curl -d` labels JSON as a form. Gzip is known by its first bytes."""
        if request.headers.get("Content-Encoding", "").lower() not in ("", "identity", "gzip", "x-gzip"):
            raise HTTPException(415, "The only Content-Encoding that can be read is gzip.", {"Accept-Encoding": "gzip"})
        body: list[bytes] = []
        unzipper, is_first, most = None, True, self._limits.max_unzipped_bytes
        async for chunk in chunks_of(request, self._limits):
            if is_first and chunk.startswith(GZIP_MAGIC):
                unzipper = Unzipper()
            is_first = False
            for piece in unzipper.feed(chunk) if unzipper else [chunk]:
                if unzipper and holding.size + len(piece) > most:
                    raise HTTPException(413, f"Once unzipped, the body is over the limit of {most:,} bytes.")
                self._require_room(holding.size + len(piece))
                self._grow(holding, len(piece))
                body.append(piece)
                if holding.size > _SMALL_BYTES:
                    await asyncio.sleep(0)  # One chunk can unzip to hundreds of pieces.
        if unzipper:
            unzipper.finish()
        return body

    def _require_room(self, size: int) -> None:
        for_large = 2 * max(self._limits.max_body_bytes, self._limits.max_unzipped_bytes)
        if size > _SMALL_BYTES and self._held_bytes > for_large + _ROOM_FOR_MIDDLING_BYTES * (size <= LARGE_BYTES):
            raise HTTPException(429, "The gateway holds too many large bodies. Try again shortly.", RETRY_SOON)

    def _grow(self, holding: Holding, size: int) -> None:
        holding.size += size
        self._held_bytes += size
