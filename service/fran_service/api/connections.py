"""What a gateway allows its callers' connections: how many there are, and how long their headers take."""

import asyncio
import logging
from http import HTTPStatus
from typing import Any, cast

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from fran_service.api.problems import MEDIA_TYPE, problem_json
from fran_service.logs import Trouble
from fran_service.open_files import allow_open_files
from fran_service.settings import Limits

# File descriptors for Redis, the helper processes and the connections that are being refused.
_RESERVED_FILES = 128
_FILES_PER_HELPER = 2
# To close a connection with its request unread may destroy the answer, so a few are kept open for a moment.
_MOST_LINGERING, _LINGER_S = 16, 1
_QUIET_S = 5

_log = logging.getLogger(__name__)


def protocol_for(limits: Limits) -> type[asyncio.Protocol]:
    """uvicorn's own limit answers in plain text, logs each refusal, and leaves silent connections open for ever."""
    most, cause = _most_connections(limits)
    too_many = Trouble(_log, "Connections are taken again", _QUIET_S)
    lingering: set[asyncio.Protocol] = set()

    class Protocol(H11Protocol):
        _timer: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            if len(self.connections) - len(lingering) <= most:
                too_many.clear()
                self._timer = self.loop.call_later(limits.max_header_s, self._give_up_on_headers)
                return
            too_many.report(f"New connections are refused: {most:,} are open, which is all that {cause} allows")
            self.transport.write(_last_answer(503, "The gateway has too many connections. Try again shortly."))
            lingering.add(self)
            self._timer = self.loop.call_later(_LINGER_S, self.transport.close)
            if len(lingering) > _MOST_LINGERING:
                self.transport.close()

        def data_received(self, data: bytes) -> None:
            if self in lingering:
                return
            super().data_received(data)
            if cast(object, self.cycle) and not self.cycle.response_complete:
                self._stop_timer()
            elif self.conn.their_state is h11.IDLE and not self.conn.trailing_data[0]:  # A refused body has ended.
                self._stop_timer()
                self.timeout_keep_alive_task = self.loop.call_later(
                    self.timeout_keep_alive, self.timeout_keep_alive_handler
                )
            elif not self._timer:
                self._timer = self.loop.call_later(limits.max_header_s, self._give_up_on_headers)

        def connection_lost(self, exc: Exception | None) -> None:
            self._stop_timer()
            lingering.discard(self)
            super().connection_lost(exc)

        def _stop_timer(self) -> None:
            if self._timer:
                self._timer.cancel()
                self._timer = None

        def _give_up_on_headers(self) -> None:
            """Or on the rest of a body that has been refused."""
            if self.conn.their_state is h11.IDLE and self.conn.trailing_data[0] and not self.transport.is_closing():
                self.transport.write(_last_answer(408, f"The headers took over {limits.max_header_s:g} s, the limit."))
            self.transport.close()

    return Protocol


def _most_connections(limits: Limits) -> tuple[int, str]:
    """And what limits them."""
    reserved = _RESERVED_FILES + _FILES_PER_HELPER * limits.max_running_decisions
    wanted = limits.max_connections + reserved
    if (files := allow_open_files(wanted)) == wanted:
        return limits.max_connections, "FRAN_MAX_CONNECTIONS"
    return min(max(files - reserved, files // 4), limits.max_connections), f"the limit of {files:,} open files"


def _last_answer(status: int, detail: str) -> bytes:
    body = problem_json(status, detail)
    headers = f"Content-Type: {MEDIA_TYPE}\r\nContent-Length: {len(body)}\r\nRetry-After: 1\r\nConnection: close"
    return f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\n{headers}\r\n\r\n{body}".encode()
