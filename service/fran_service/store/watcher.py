"""Wakes the requests that wait for a job, from one subscription for the whole gateway."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import RedisError
from redis.asyncio import Redis

from fran_service.store.script import CHANGED_CHANNEL, ENDED_CHANNEL

_RECONNECT_AFTER_S = 0.25
_QUIET_FOR_S = 1.0
# Pub/sub drops what is sent while a listener reconnects, so a waiter also looks for itself this often.
_POLL_EVERY_S = 1.0
# News of a job's end may overtake the reply that shows it unfinished, and so come before its watch.
_ENDINGS_KEPT = 256


class Watch:
    def __init__(self, wants_progress: bool) -> None:
        self.wants_progress, self.woken = wants_progress, asyncio.Event()

    async def pause(self, at_most_s: float = _POLL_EVERY_S) -> None:
        """Until the job may have changed."""
        with suppress(TimeoutError):
            async with asyncio.timeout(min(at_most_s, _POLL_EVERY_S)):
                await self.woken.wait()
        self.woken.clear()


class Watcher:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._watches: dict[str, set[Watch]] = {}
        self._lately_ended: deque[str] = deque(maxlen=_ENDINGS_KEPT)
        self.is_released = False

    @contextmanager
    def watch(self, job_id: str, wants_progress: bool = False) -> Iterator[Watch]:
        watch = Watch(wants_progress)
        if job_id in self._lately_ended:
            watch.woken.set()
        self._watches.setdefault(job_id, set()).add(watch)
        try:
            yield watch
        finally:
            self._watches[job_id].remove(watch)
            if not self._watches[job_id]:
                del self._watches[job_id]

    def release(self) -> None:
        """End every wait, now and from now on, so that the gateway can stop."""
        self.is_released = True
        for job_id in self._watches:
            self._wake(job_id, has_ended=True)

    async def listen(self) -> None:
        """Runs until it is released or cancelled."""
        while not self.is_released:
            with suppress(RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(ENDED_CHANNEL, CHANGED_CHANNEL)
                    while not self.is_released:
                        if message := await subscription.get_message(timeout=_QUIET_FOR_S):
                            self._wake(message["data"], has_ended=message["channel"] == ENDED_CHANNEL)
            await asyncio.sleep(_RECONNECT_AFTER_S)

    def _wake(self, job_id: str, has_ended: bool) -> None:
        if has_ended:
            self._lately_ended.append(job_id)
        for watch in self._watches.get(job_id, ()):
            if has_ended or watch.wants_progress:
                watch.woken.set()
