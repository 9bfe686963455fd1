"""Which Redis server is the primary, as far as this process knows."""

import math
import time
from functools import cache
from typing import Any, cast

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from fran_service.store.address import Address, Endpoint, read_address

_SENTINEL_TIMEOUT_S = 1
_ASK_EVERY_S = 1
# While no Sentinel answers, a primary that does is not held up by asking them.
_ASK_SILENT_ONES_EVERY_S = 10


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
            self.ask_another_sentinel()

    def ask_another_sentinel(self) -> None:
        """One that is cut off from the others goes on naming the old primary."""
        self._sentinels, self._ask_at = self._sentinels[1:] + self._sentinels[:1], -math.inf

    def locate(self) -> Endpoint | None:
        """Where the Sentinels say that it is. None if the URL itself says so."""
        if self._sentinels and time.monotonic() >= self._ask_at:
            try:
                endpoint, pause_s = self._ask_sentinels(), _ASK_EVERY_S
            except redis.RedisError:
                if not self._endpoint:
                    raise
                endpoint, pause_s = self._endpoint, _ASK_SILENT_ONES_EVERY_S
            self.generation += endpoint != self._endpoint
            self._endpoint, self._ask_at = endpoint, time.monotonic() + pause_s
        return self._endpoint

    def _ask_sentinels(self) -> Endpoint:
        sentinels, name, refusal, silence = self._sentinels, self.address.primary_name, None, None
        for index, sentinel in enumerate(sentinels):
            try:
                found = cast(Any, sentinel).execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
            except redis.AuthenticationError:
                refusal = "A Sentinel refused the sentinel_username or the sentinel_password in the Redis URL."
            except redis.ResponseError as error:
                refusal = f"A server that the Redis URL names as a Sentinel refused to act as one: {error}"
            except redis.RedisError as error:
                silence = error
            else:
                if found:
                    self._sentinels = sentinels[index:] + sentinels[:index]
                    return found[0], int(found[1])
                refusal = f"The Sentinels know no primary named {name!r}."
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
