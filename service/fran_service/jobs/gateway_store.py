"""What a gateway does with jobs: creates, reads and awaits them."""

import asyncio
import uuid
from contextlib import suppress
from itertools import chain

from redis import RedisError

from fran_service.jobs import presence, record
from fran_service.jobs.connections import connect_async
from fran_service.jobs.queue import enqueue, new_celery
from fran_service.jobs.watcher import Watcher
from fran_service.schema import Job, JobRequest, has_ended

# Pub/sub drops what is sent while a listener reconnects, so a waiter also looks for itself this often.
_LOOK_AGAIN_S = 1.0


class GatewayStore:
    def __init__(self, redis_url: str) -> None:
        self._redis, self._celery = connect_async(redis_url), new_celery(redis_url)
        self._create = self._redis.register_script(record.CREATE)
        self._list_workers = self._redis.register_script(presence.LIST)
        self.watcher = Watcher(self._redis)

    async def close(self) -> None:
        await self._redis.aclose()
        self._celery.close()

    async def submit(self, request: JobRequest) -> Job:
        job_id, fields = uuid.uuid4().hex, await asyncio.to_thread(record.first_fields, request)
        key = record.key_of(job_id)
        fields["created_at"] = await self._create([key], list(chain.from_iterable(fields.items())))
        job = record.job_from(job_id, [fields.get(name) for name in record.JOB_FIELDS])
        try:
            await asyncio.to_thread(enqueue, self._celery, job_id, job.priority)
        except Exception:
            with suppress(RedisError):
                await self._redis.delete(key)
            raise
        return job

    async def read(self, job_id: str, wait_s: float) -> Job | None:
        """The job as soon as it has ended or the wait is over, or None if there is no such job."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + wait_s
        with self.watcher.watch(job_id) as woken:
            while True:
                woken.clear()
                values = await self._redis.hmget(record.key_of(job_id), record.JOB_FIELDS)
                if values[0] is None:
                    return None
                job, left_s = record.job_from(job_id, values), deadline - loop.time()
                if has_ended(job) or left_s <= 0 or self.watcher.is_released:
                    return job
                with suppress(TimeoutError):
                    await asyncio.wait_for(woken.wait(), min(left_s, _LOOK_AGAIN_S))

    async def has_worker(self) -> bool:
        return bool(await self._list_workers([presence.KEY]))
