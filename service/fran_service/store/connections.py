"""Clients for the Redis that a URL names."""

import logging
import re
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, urlsplit

import redis.asyncio
import redis.retry
from redis.backoff import NoBackoff

from fran_service.errors import StartError

TIMEOUT_S = 5
TIMEOUTS: dict[str, Any] = {"socket_timeout": TIMEOUT_S, "socket_connect_timeout": TIMEOUT_S}
# What it takes to replace a connection that a restart of Redis has broken. A timeout is not worth waiting for twice.
_ONE_RETRY = redis.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,))
_TLS_PARAMETERS = ("ssl_ca_certs", "ssl_cert_reqs", "ssl_certfile", "ssl_keyfile")

_log = logging.getLogger(__name__)


def check_redis(url: str) -> bool:
    """Whether Redis answers now. Raises if waiting wouldn't help, never showing the URL: it may hold a password."""
    if not _is_usable(url):
        raise StartError(
            "The Redis URL must look like redis://HOST:PORT/0, rediss://HOST:PORT/0 or unix:///PATH, "
            "with no parameters but db and ssl_*."
        )
    try:
        with connect(url) as client:
            return bool(client.ping())
    except redis.AuthenticationError:
        raise StartError("Redis refused the user name or the password in its URL.") from None
    except redis.ResponseError as error:
        raise StartError(f"Redis refused the connection: {error}") from None
    except redis.RedisError:
        return False


def warn_if_not_durable(url: str) -> None:
    """If Redis says that it is set up in a way that loses accepted jobs."""
    with suppress(redis.RedisError), connect(url) as client:
        info = client.info()
        if info.get("aof_enabled") == 0:
            _log.warning("Redis will lose jobs when it restarts. Set its appendonly to yes.")
        if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
            _log.warning("Redis will drop jobs when it is full. Set its maxmemory-policy to noeviction.")


def _is_usable(url: str) -> bool:
    """Only what redis-py and Celery both understand."""
    try:
        redis.ConnectionPool.from_url(url)
        parts = urlsplit(url)
    except ValueError:
        return False
    if not parse_qs(parts.query).keys() <= {"db", *(_TLS_PARAMETERS if parts.scheme == "rediss" else ())}:
        return False
    return bool(parts.path if parts.scheme == "unix" else parts.hostname and re.fullmatch("/?[0-9]*", parts.path))


def connect(url: str, as_text: bool = True) -> redis.Redis:
    return redis.Redis.from_url(url, decode_responses=as_text, retry=_ONE_RETRY, **TIMEOUTS)


def connect_async(url: str) -> redis.asyncio.Redis:
    return redis.asyncio.Redis.from_url(url, decode_responses=True, **TIMEOUTS)
