"""Finds out what is wrong with Redis, and puts it into words."""

import json
import os
import ssl
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import redis
from redis.exceptions import NoPermissionError

from fran_service.errors import StartError
from fran_service.store.address import TLS_PATHS
from fran_service.store.commands import NotReplicatedError
from fran_service.store.connections import connect
from fran_service.store.primary import UnusableRedisError, primary_at
from fran_service.store.record import NewerFormatError
from fran_service.store.script import Script

_LACKS_RIGHTS = "Redis's user lacks rights to the keys fran:* and fran.*, to the channels fran:*, or to commands"
_SYNCING = {"appendfsync": "always", "no-appendfsync-on-rewrite": "no"}


def check_redis(url: str) -> str | None:
    """Why Redis can't be used yet, or None. Raises if waiting wouldn't help."""
    _check_tls_files(url)
    try:
        with connect(url) as client:
            require_rights(Script(client)("missing_rights"))
    except redis.AuthenticationError:
        raise StartError("Redis refused the user name or the password in its URL.") from None
    except redis.RedisError as error:
        is_refusal = isinstance(error, redis.ResponseError) and not str(error).startswith("BUSY")
        if is_refusal or isinstance(error, UnusableRedisError) or _tls_failure(error):
            raise StartError(explain(error, url)) from None
        return explain(error, url)
    return None


def require_rights(missing: Sequence[str]) -> None:
    if missing:
        raise NoPermissionError(f"it may not send {', '.join(dict.fromkeys(missing))} as the service does.")


def durability_risks(client: redis.Redis, script: Script) -> Iterator[str]:
    """The ways in which Redis is set up to lose accepted jobs."""
    info = client.info("persistence", "memory")
    if info.get("aof_enabled") == 0:
        yield "Redis will lose jobs when it restarts. Set its appendonly to yes."
    else:
        found = _read_config(client, script, *_SYNCING)
        for name, safe in _SYNCING.items():
            if found.get(name, safe) != safe:
                yield f"Redis can lose its latest jobs in a power cut. Set its {name} to {safe}."
        if "appendfsync" not in found:
            yield "Redis doesn't allow CONFIG GET, so check yourself that its appendfsync is always."
    if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
        yield "Redis will drop jobs when it is full. Set its maxmemory-policy to noeviction."


def _read_config(client: redis.Redis, script: Script, *names: str) -> dict[Any, Any]:
    """Empty if the command is disabled. The right is asked for first, since Redis logs each denial."""
    with suppress(redis.ResponseError):
        if not script("missing_rights", json.dumps([["config", "get", *names]])):
            return client.config_get(*names)
    return {}


def state_after(error: BaseException) -> str:
    """For callers, who are told nothing of the service's addresses or set-up."""
    if isinstance(error, redis.OutOfMemoryError):
        return "Redis is full"
    if isinstance(error, NewerFormatError):
        return "A newer release has stored this, and this gateway can't read it"
    if isinstance(error, NotReplicatedError) or "NOREPLICAS" in str(error):
        return "Redis has too few replicas"
    return "Redis can't write to its disk" if "MISCONF" in str(error) else "Redis is not available"


def explain(error: BaseException, url: str) -> str:
    """For the operator."""
    if isinstance(error, redis.OutOfMemoryError):
        return "Redis is full, so new jobs are refused. Raise its maxmemory, or delete jobs."
    if isinstance(error, UnusableRedisError):
        return str(error)
    if isinstance(error, NoPermissionError):
        return f"{_LACKS_RIGHTS}: {error}"
    if failure := _tls_failure(error):
        return f"TLS with Redis failed: {failure}"
    return f"{state_after(error)}: {error}{_tls_hint(error, url)}"


def _check_tls_files(url: str) -> None:
    tls = primary_at(url).address.tls or {}
    if "ssl_keyfile" in tls and "ssl_certfile" not in tls:
        raise StartError("The Redis URL has an ssl_keyfile, and so needs an ssl_certfile.")
    for name in tls.keys() & set(TLS_PATHS):
        kind, is_of_kind = ("folder", os.path.isdir) if name == "ssl_ca_path" else ("file", os.path.isfile)
        if not (is_of_kind(tls[name]) and os.access(tls[name], os.R_OK)):
            raise StartError(f"The Redis URL's {name}, {tls[name]}, is no {kind} that can be read.")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _tls_failure(error: BaseException) -> BaseException | None:
    """A connection that merely ends is none: a restart does that."""
    ends = ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLWantReadError
    return next(
        (each for each in _causes(error) if isinstance(each, ssl.SSLError) and not isinstance(each, ends)), None
    )


def _tls_hint(error: BaseException, url: str) -> str:
    """Where only one side speaks TLS, or a certificate is missing, the server may just hang up or say nothing."""
    causes, has_tls = " ".join(map(repr, _causes(error))), primary_at(url).address.tls is not None
    hangs_up = any(sign in causes for sign in ("ConnectionReset", "BrokenPipe", "closed by server", "SSLEOF"))
    if has_tls and (hangs_up or "handshake" in causes):
        return " (Does that port speak TLS, and does it want an ssl_certfile?)"
    return " (If that port speaks TLS, the URL must start with rediss.)" if hangs_up else ""
