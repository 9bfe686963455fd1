"""Clients for the Redis that a URL names."""

from urllib.parse import urlsplit

import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import ExponentialBackoff, NoBackoff

from fran_service.errors import StartError

TIMEOUT_S = 5
_GATEWAY_CONNECTIONS = 64


def check_url(url: str) -> None:
    try:
        redis.ConnectionPool.from_url(url)
        parts = urlsplit(url)
        is_usable = bool(parts.path if parts.scheme == "unix" else parts.hostname)
    except ValueError:
        is_usable = False
    if not is_usable:  # The message leaves the URL out, since it may hold a password.
        raise StartError("The Redis URL must look like redis://HOST:PORT/0, rediss://HOST:PORT/0 or unix:///PATH.")


def connect(url: str, retries: int = 1) -> redis.Redis:
    """One retry is what it takes to replace a connection that a restart of Redis has broken."""
    retry = redis.retry.Retry(ExponentialBackoff(cap=1, base=0.01), retries)
    return redis.Redis.from_url(
        url, decode_responses=True, socket_timeout=TIMEOUT_S, socket_connect_timeout=TIMEOUT_S, retry=retry
    )


def connect_async(url: str) -> redis.asyncio.Redis:
    """Requests queue for a connection, so that a burst of them isn't refused."""
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url,
        max_connections=_GATEWAY_CONNECTIONS,
        decode_responses=True,
        socket_timeout=TIMEOUT_S,
        socket_connect_timeout=TIMEOUT_S,
        retry=redis.asyncio.retry.Retry(NoBackoff(), 1),
    )
    return redis.asyncio.Redis.from_pool(pool)
