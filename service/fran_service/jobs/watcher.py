"""Wakes the requests that wait for a job, from one subscription for the whole gateway."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import RedisError
from redis.asyncio import Redis

from fran_service.jobs.record import ENDED_CHANNEL

_RECONNECT_AFTER_S = 0.25
_QUIET_FOR_S = 1.0


class Watcher:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._waiting: dict[str, set[asyncio.Event]] = {}
        self.is_released = False

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job may have ended."""
        woken = asyncio.Event()
        self._waiting.setdefault(job_id, set()).add(woken)
        try:
            yield woken
        finally:
            self._waiting[job_id].remove(woken)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    def release(self) -> None:
        """End every wait, now and from now on, so that the gateway can stop."""
        self.is_released = True
        for job_id in self._waiting:
            self._wake(job_id)

    async def listen(self) -> None:
        """Runs until it is released or cancelled."""
        while not self.is_released:
            with suppress(RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(ENDED_CHANNEL)
                    while not self.is_released:
                        if message := await subscription.get_message(timeout=_QUIET_FOR_S):
                            self._wake(message["data"])
            await asyncio.sleep(_RECONNECT_AFTER_S)

    def _wake(self, job_id: str) -> None:
        for woken in self._waiting.get(job_id, ()):
            woken.set()
