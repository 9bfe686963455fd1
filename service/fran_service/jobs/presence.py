"""Which workers are ready: a sorted set of their names, scored by when each one's last heartbeat lapses."""

import socket
import uuid

from fran_service.jobs.connections import connect
from fran_service.jobs.record import NOW

KEY = "fran:workers"
HEARTBEAT_S = 2
_LAPSES_AFTER_MS = 3 * HEARTBEAT_S * 1000

LIST = f"{NOW} return redis.call('ZRANGEBYSCORE', KEYS[1], now, '+inf')"
_ANNOUNCE = f"""{NOW}
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('ZADD', KEYS[1], now + {_LAPSES_AFTER_MS}, ARGV[1])
redis.call('PEXPIRE', KEYS[1], {_LAPSES_AFTER_MS})
"""


class Presence:
    """One worker's entry, named after its host."""

    def __init__(self, redis_url: str) -> None:
        self._redis, self._host = connect(redis_url), f"{socket.gethostname()}/"
        self._name = self._host + uuid.uuid4().hex

    def announce(self) -> None:
        self._redis.eval(_ANNOUNCE, 1, KEY, self._name)

    def withdraw(self) -> None:
        self._redis.zrem(KEY, self._name)

    def is_any_on_this_host(self) -> bool:
        return any(name.startswith(self._host) for name in self._redis.eval(LIST, 1, KEY))
