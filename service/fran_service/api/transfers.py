"""Bytes to and from a caller who may be slow, or may leave."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from fran_service.jobs.record import Parcel
from fran_service.settings import Limits

_CHUNK_BYTES = 2**18
_GONE = "The connection closed before the answer."


async def chunks_of(request: Request, limits: Limits) -> AsyncIterator[bytes]:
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
            raise HTTPException(400, _GONE) from None
        except TimeoutError:
            raise HTTPException(408, f"The body came too slowly: under 256 KiB in {limits.max_stall_s:g} s.") from None
        yield bytes(chunk)


async def while_connected(request: Request, work: Coroutine[Any, Any, Parcel]) -> Parcel:
    """Gives the work up if the caller leaves. The body must have been read."""
    working, leaving = asyncio.create_task(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        raise HTTPException(400, _GONE)
    finally:
        working.cancel()
        leaving.cancel()


class ParcelResponse(Response):
    """JSON that is sent in pieces, and is dropped if the caller stops taking them."""

    def __init__(self, parcel: Parcel, stall_s: float) -> None:
        super().__init__(headers={"Content-Length": str(sum(map(len, parcel.pieces)))}, media_type="application/json")
        self._pieces, self._stall_s = parcel.pieces, stall_s

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        with suppress(TimeoutError):
            for piece in (*self._pieces, b""):
                async with asyncio.timeout(self._stall_s):
                    await send({"type": "http.response.body", "body": piece, "more_body": bool(piece)})
