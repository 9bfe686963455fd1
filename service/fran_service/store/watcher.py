"""Wakes the requests that wait for a job, from subscriptions that the whole gateway shares."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

from redis import RedisError
from redis.asyncio import Redis

from fran_service.store.connections import async_pool
from fran_service.store.primary import primary_at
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
    def __init__(self, redis_url: str) -> None:
        self._redis_url = redis_url
        self._followers, self._is_followed = 0, asyncio.Event()
        self._watches: dict[str, set[Watch]] = {}
        self._lately_ended: deque[str] = deque(maxlen=_ENDINGS_KEPT)
        self.is_released = False

    @contextmanager
    def watch(self, job_id: str, wants_progress: bool = False) -> Iterator[Watch]:
        watch = Watch(wants_progress)
        if job_id in self._lately_ended:
            watch.woken.set()
        self._watches.setdefault(job_id, set()).add(watch)
        if wants_progress:
            self._followers += 1
            self._is_followed.set()
        try:
            yield watch
        finally:
            self._followers -= wants_progress
            self._watches[job_id].remove(watch)
            if not self._watches[job_id]:
                del self._watches[job_id]

    def release(self) -> None:
        """End every wait, now and from now on, so that the gateway can stop."""
        self.is_released = True
        self._wake_all()

    async def listen(self) -> None:
        """Runs until it is cancelled. It also heeds a release, since a timeout inside redis-py can swallow a cancel."""
        await asyncio.gather(self._listen_to(ENDED_CHANNEL, lambda: True), self._listen_for_progress())

    async def _listen_for_progress(self) -> None:
        """Only while someone wants it, or every job would wake every gateway twice more."""
        while not self.is_released:
            await self._is_followed.wait()
            self._is_followed.clear()
            await self._listen_to(CHANGED_CHANNEL, lambda: self._followers > 0)

    async def _listen_to(self, channel: str, is_wanted: Callable[[], bool]) -> None:
        primary = primary_at(self._redis_url)
        while is_wanted() and not self.is_released:
            try:
                async with Redis.from_pool(async_pool(self._redis_url)) as client, client.pubsub() as subscription:
                    await subscription.subscribe(channel)
                    generation = primary.generation
                    while is_wanted() and not self.is_released and generation == primary.generation:
                        if message := await subscription.get_message(timeout=_QUIET_FOR_S):
                            self._on_message(message)
            except (RedisError, OSError):
                await asyncio.sleep(_RECONNECT_AFTER_S)

    def _on_message(self, message: dict[str, Any]) -> None:
        if message["type"] == "subscribe":  # Anything may have happened before it.
            self._wake_all()
            return
        if has_ended := message["channel"] == ENDED_CHANNEL:
            self._lately_ended.append(message["data"])
        for watch in self._watches.get(message["data"], ()):
            if has_ended or watch.wants_progress:
                watch.woken.set()

    def _wake_all(self) -> None:
        for watch in chain.from_iterable(self._watches.values()):
            watch.woken.set()
