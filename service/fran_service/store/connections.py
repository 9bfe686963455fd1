"""Connections that go to the primary, and break as soon as it may have moved. So a failover is like a restart."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import redis.asyncio
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError, ReadOnlyError

from fran_service.store.address import Endpoint
from fran_service.store.primary import Primary, UnusableRedisError, primary_at

TIMEOUT_S = 5
# What it takes to replace a connection that a restart of Redis has broken. A timeout is not worth waiting for twice.
_ONE_RETRY = redis.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,))
_REPLICA = "The server is a read-only replica, not the primary."
_UNUSABLE_MODES = {
    "cluster": "Redis Cluster is not supported. Use a single primary, with replicas and Sentinel if you need failover.",
    "sentinel": "The Redis URL names a Sentinel. Write it as redis+sentinel://HOST:PORT,HOST:PORT/NAME/0.",
}


class _ToPrimary:
    """What blocking and asynchronous connections have in common."""

    handshake_metadata: Any

    def __init__(self, *, primary: Primary, **settings: Any) -> None:
        self.primary, self.generation = primary, primary.generation
        super().__init__(**settings)

    def _aim(self, endpoint: Endpoint | None) -> None:
        if endpoint:
            self.host, self.port = endpoint
        self.generation, self.handshake_metadata = self.primary.generation, None

    def _check_generation(self) -> None:
        if self.generation != self.primary.generation:
            raise redis.ConnectionError("The primary may have moved.")

    def _check_server(self) -> None:
        """By its answer to HELLO, which needs no rights, and says more than a later step that fails."""
        hello = {_as_text(name): _as_text(value) for name, value in (self.handshake_metadata or {}).items()}
        if refusal := _UNUSABLE_MODES.get(hello.get("mode", "")):
            raise UnusableRedisError(refusal)
        if hello.get("role") == "replica":
            self.primary.doubt(self.generation)
            raise redis.ConnectionError(_REPLICA)

    @contextmanager
    def _watching_for_failover(self) -> Iterator[None]:
        try:
            yield
        except redis.TimeoutError:
            self.primary.doubt(self.generation)
            raise
        except redis.ResponseError as error:
            is_demoted = str(error).startswith(("UNBLOCKED", "WAIT cannot be used with replica"))
            if not (is_demoted or isinstance(error, ReadOnlyError | MasterDownError)):
                raise
            self.primary.doubt(self.generation)
            raise redis.ConnectionError(_REPLICA) from None


class _Blocking(_ToPrimary, redis.connection.AbstractConnection):
    def connect_check_health(self, *arguments: Any, **keywords: Any) -> None:
        if not self.is_connected:
            self._aim(self.primary.locate())
            with self._watching_for_failover():
                super().connect_check_health(*arguments, **keywords)

    def on_connect_check_health(self, check_health: bool = True) -> None:
        try:
            super().on_connect_check_health(check_health)
        finally:
            self._check_server()

    def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if self.is_connected:
            self._check_generation()
        with self._watching_for_failover():
            super().send_packed_command(command, check_health)  # type: ignore[no-untyped-call]

    def read_response(self, *arguments: Any, **keywords: Any) -> Any:
        with self._watching_for_failover():
            return super().read_response(*arguments, **keywords)


class AsyncConnection(_ToPrimary, redis.asyncio.connection.AbstractConnection):
    async def connect_check_health(self, *arguments: Any, **keywords: Any) -> None:
        if not self.is_connected:
            self._aim(await asyncio.to_thread(self.primary.locate) if self.primary.address.sentinels else None)
            with self._watching_for_failover():
                await super().connect_check_health(*arguments, **keywords)

    async def on_connect_check_health(self, check_health: bool = True) -> None:
        try:
            await super().on_connect_check_health(check_health)
        finally:
            self._check_server()

    async def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if self.is_connected:
            self._check_generation()
        await super().send_packed_command(command, check_health)

    async def read_response(self, *arguments: Any, **keywords: Any) -> Any:
        with self._watching_for_failover():
            return await super().read_response(*arguments, **keywords)


def pool_settings(url: str, is_async: bool = False) -> dict[str, Any]:
    """The arguments for one of redis-py's connection pools."""
    primary = primary_at(url)
    server, tls = primary.address.server, primary.address.tls
    kind = "UnixDomainSocketConnection" if "path" in server else "Connection" if tls is None else "SSLConnection"
    timeouts = {"socket_timeout": TIMEOUT_S, "socket_connect_timeout": TIMEOUT_S}
    return {"connection_class": _class_for(kind, is_async), "primary": primary, **server, **(tls or {}), **timeouts}


def connect(url: str, as_text: bool = True) -> redis.Redis:
    return redis.Redis.from_pool(redis.ConnectionPool(**pool_settings(url), decode_responses=as_text, retry=_ONE_RETRY))


def async_pool(url: str, **changes: Any) -> redis.asyncio.ConnectionPool:
    return redis.asyncio.ConnectionPool(**pool_settings(url, is_async=True) | changes, decode_responses=True)


@cache
def _class_for(kind: str, is_async: bool) -> type:
    bases = (AsyncConnection, getattr(redis.asyncio, kind)) if is_async else (_Blocking, getattr(redis, kind))
    return type(kind, bases, {})


def _as_text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
