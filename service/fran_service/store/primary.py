"""Which Redis server is the primary, as far as this process knows."""

import math
import time
from contextlib import suppress
from functools import cache
from typing import Any, cast

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from fran_service.store.address import Address, Endpoint, read_address

_SENTINEL_TIMEOUT_S = 0.5
_ASK_EVERY_S = 1


class UnusableRedisError(redis.ConnectionError):
    """Waiting won't help."""


class Primary:
    """Its generation rises whenever it may have moved. A connection of an earlier generation is not used again."""

    def __init__(self, address: Address) -> None:
        self.address, self.generation = address, 0
        self._sentinels = [_sentinel_at(endpoint, address) for endpoint in address.sentinels]
        self._endpoint: Endpoint | None = None
        self._ask_at = -math.inf

    def doubt(self, generation: int) -> None:
        """Call it when a connection of that generation has found the server silent, or no longer the primary."""
        if generation == self.generation:
            self.generation += 1

    def locate(self) -> Endpoint | None:
        """Where the Sentinels last said that it is. None if the URL itself says so."""
        if self._sentinels and not (self._endpoint and time.monotonic() < self._ask_at):
            self._ask_at = math.inf  # Other threads go on with what is known.
            try:
                endpoint = self._ask_sentinels()
                self._endpoint, self.generation = endpoint, self.generation + (endpoint != self._endpoint)
            except redis.RedisError:
                if not self._endpoint:
                    raise
            finally:
                self._ask_at = time.monotonic() + _ASK_EVERY_S
        return self._endpoint

    def keep_locating(self) -> None:
        """For a thread of its own, so that no command waits for a silent Sentinel."""
        while self._sentinels:
            with suppress(redis.RedisError):  # The next connection reports it.
                self.locate()
            time.sleep(_ASK_EVERY_S)

    def _ask_sentinels(self) -> Endpoint:
        """One that is cut off goes on naming the old primary. So all are asked, and the latest epoch wins."""
        name, answers, refusal, silence = self.address.primary_name, [], None, None
        for sentinel in cast(list[Any], self._sentinels):
            try:
                epoch = int(sentinel.sentinel_master(name)["config-epoch"])  # first, so that it is never too new
                host, port = sentinel.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
                answers.append((epoch, (host, int(port))))
            except redis.AuthenticationError:
                refusal = "A Sentinel refused the sentinel_username or the sentinel_password in the Redis URL."
            except redis.ResponseError as error:
                refusal = f"A Sentinel in the Redis URL knows no primary named {name!r}: {error}"
            except redis.RedisError as error:
                silence = error
        if answers:
            return max(answers)[1]
        if refusal:
            raise UnusableRedisError(refusal)
        raise redis.ConnectionError(f"No Sentinel answers. {silence}") from silence


@cache
def primary_at(url: str) -> Primary:
    """One for the whole process, so that what any of its connections finds out holds for all."""
    return Primary(read_address(url))


def _sentinel_at(endpoint: Endpoint, address: Address) -> redis.Redis:
    return redis.Redis(
        host=endpoint[0],
        port=endpoint[1],
        ssl=address.tls is not None,
        decode_responses=True,
        socket_timeout=_SENTINEL_TIMEOUT_S,
        socket_connect_timeout=_SENTINEL_TIMEOUT_S,
        retry=Retry(NoBackoff(), 0),
        **address.sentinel_login,
        **(address.tls or {}),
    )
