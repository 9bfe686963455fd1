"""Sends a gateway's commands to Redis."""

import asyncio
import logging
import math
import re
import time
from collections.abc import Callable
from typing import Any

import redis

from fran_service.logs import Trouble
from fran_service.store.connections import TIMEOUT_S, AsyncConnection, async_pool

_MOST_CONNECTIONS = 64
_LONGEST_WAIT_S = 20
_LONGEST_WAIT_FOR_REPLICAS_MS = 2000
_REPLICATION_CHANNEL = "fran:replicated"
_COUNT_REPLICAS_EVERY_S = 1

Argument = str | bytes | float
_Command = tuple[Argument, ...]

_log = logging.getLogger(__name__)


class NotReplicatedError(redis.RedisError):
    """Too few replicas have confirmed in time that they hold what the primary does."""


class Commands:
    """Uses redis-py's connections without its client and its pool, whose bookkeeping costs more than a command.

    Commands queue for a connection, so that a burst of them isn't refused.
    """

    def __init__(self, url: str, replicas: int | None) -> None:
        """`replicas` is how many to wait for. With None, that is one for as long as the primary has any."""
        self._new_connection: Callable[[], AsyncConnection] = async_pool(url, socket_timeout=None).make_connection
        self._turns = asyncio.Semaphore(_MOST_CONNECTIONS)
        self._idle: list[AsyncConnection] = []
        self._replicas, self._count_again_at = replicas or 0, 0 if replicas is None else math.inf
        self._too_few_replicas = Trouble(_log, "Redis has enough replicas again")
        self._looking_for_replicas = asyncio.Lock()

    async def send(self, *command: Argument, as_text: bool = True, is_shown: bool = False) -> Any:
        """A reply that is to be shown to a caller comes once the replicas hold all that it tells of."""
        exchange = self._replicated_exchange if is_shown else _exchange
        connection = None
        try:
            async with asyncio.timeout(_LONGEST_WAIT_S) as limit, self._turns:
                limit.reschedule(asyncio.get_running_loop().time() + TIMEOUT_S)
                connection = self._idle.pop() if self._idle else self._new_connection()
                try:
                    return await exchange(connection, command, as_text)
                except redis.ConnectionError:  # A restart or a failover may have broken it while it was idle.
                    await connection.disconnect(nowait=True)
                    return await exchange(connection, command, as_text)
                finally:
                    self._idle.append(connection)
        except TimeoutError:
            if connection:
                connection.primary.doubt(connection.generation)
            raise redis.TimeoutError("Redis did not answer in time.") from None

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    async def _replicated_exchange(self, connection: AsyncConnection, command: _Command, as_text: bool) -> Any:
        if time.monotonic() >= self._count_again_at:
            await self._count_replicas(connection)
        if not self._replicas:
            return await _exchange(connection, command, as_text)
        if self._too_few_replicas:  # Or each retry would store one more job that its caller never hears of.
            if self._looking_for_replicas.locked():  # or waiting requests would take every connection
                raise NotReplicatedError
            async with self._looking_for_replicas:
                await self._wait_for_replicas(connection)
        reply = await _exchange(connection, command, as_text)
        await self._wait_for_replicas(connection)
        return reply

    async def _count_replicas(self, connection: AsyncConnection) -> None:
        """A replica is online, at the offset 0, while it still loads its first copy."""
        has_any = re.search("state=online,offset=[1-9]", await _exchange(connection, ("INFO", "replication")))
        if self._replicas and not has_any:
            self._too_few_replicas.report("Redis has no replica left, so jobs are now kept on the primary alone")
        self._replicas, self._count_again_at = 1 if has_any else 0, time.monotonic() + _COUNT_REPLICAS_EVERY_S

    async def _wait_for_replicas(self, connection: AsyncConnection) -> None:
        """WAIT covers what came before its own connection's last write. PUBLISH counts as one, and spares the disk."""
        await _exchange(connection, ("PUBLISH", _REPLICATION_CHANNEL, ""))
        confirmed = await _exchange(connection, ("WAIT", self._replicas, _LONGEST_WAIT_FOR_REPLICAS_MS))
        if confirmed < self._replicas:
            self._too_few_replicas.report(f"Redis has too few replicas: {confirmed} of {self._replicas} confirm writes")
            raise NotReplicatedError
        self._too_few_replicas.clear()


async def _exchange(connection: AsyncConnection, command: _Command, as_text: bool = True) -> Any:
    """If either half is cancelled, the connection closes, so no later command gets this one's reply."""
    await connection.send_command(*command)
    return await connection.read_response(disable_decoding=not as_text)
