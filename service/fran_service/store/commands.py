"""Sends a gateway's commands to Redis."""

import asyncio
from collections.abc import Callable
from typing import Any

import redis
from redis.asyncio import ConnectionPool
from redis.asyncio.connection import AbstractConnection

from fran_service.store.connections import TIMEOUT_S

_MOST_CONNECTIONS = 64
_LONGEST_WAIT_S = 20


class Commands:
    """Uses redis-py's connections without its client and its pool, whose bookkeeping costs more than a command.

    Commands queue for a connection, so that a burst of them isn't refused.
    """

    def __init__(self, url: str) -> None:
        pool = ConnectionPool.from_url(url, decode_responses=True, socket_timeout=None)
        self._new_connection: Callable[[], AbstractConnection] = pool.make_connection
        self._turns = asyncio.Semaphore(_MOST_CONNECTIONS)
        self._idle: list[AbstractConnection] = []

    async def send(self, *command: str | bytes | float, as_text: bool = True) -> Any:
        try:
            async with asyncio.timeout(_LONGEST_WAIT_S) as limit, self._turns:
                limit.reschedule(asyncio.get_running_loop().time() + TIMEOUT_S)
                connection = self._idle.pop() if self._idle else self._new_connection()
                try:
                    return await _exchange(connection, command, as_text)
                except redis.ConnectionError:  # A restart of Redis may have broken it while it was idle.
                    await connection.disconnect(nowait=True)
                    return await _exchange(connection, command, as_text)
                finally:
                    self._idle.append(connection)
        except TimeoutError:
            raise redis.TimeoutError("Redis did not answer in time.") from None

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)


async def _exchange(connection: AbstractConnection, command: tuple[object, ...], as_text: bool) -> Any:
    """If either half is cancelled, the connection closes, so no later command gets this one's reply."""
    await connection.send_command(*command)
    return await connection.read_response(disable_decoding=not as_text)
