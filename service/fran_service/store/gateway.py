"""What a gateway does with jobs. An `owner` stands for a tenant, and is empty where there are no keys."""

import asyncio
import hashlib
import json
import logging
import time
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from redis import RedisError, ResponseError

from fran_service.keys import Tenant
from fran_service.schema import JobPage, Status, has_ended
from fran_service.settings import Settings
from fran_service.store import old_formats, record
from fran_service.store.commands import Commands
from fran_service.store.health import require_rights
from fran_service.store.metrics import Metrics, PendingMetrics
from fran_service.store.record import Payload, StoredJob, StoredRequest
from fran_service.store.script import AsyncScript
from fran_service.store.watcher import Watcher
from fran_solver import __version__
from fran_solver.schema.decision import MAX_IDLE_DEVICES

# The pieces of a request whose gateway dies halfway go by themselves.
_PIECES_KEPT_S = 120
# What a job takes of Redis besides its request and its decision: its other fields, its key and its indexes.
_BYTES_PER_RECORD = 2048
_ADD_METRICS_EVERY_S = 1
# Redis's clock decides whether a job is late, and may be behind this one.
_SHORTEST_PAUSE_S = 0.005

_log = logging.getLogger(__name__)


class NoRoomError(Exception):
    """The queue is full, or the tenant has used up its part of the queue or of Redis's memory."""


class TooLargeError(Exception):
    """The job would not fit even an empty Redis."""


class JobDeletedError(Exception):
    """The job went while the pieces of its request were being read."""


class KeyInUseError(Exception):
    """The idempotency key came before, with a body that was not the same to the byte."""

    def __init__(self, job_id: str) -> None:
        self.job_id = job_id


class GatewayStore:
    def __init__(self, redis_url: str, settings: Settings) -> None:
        self._commands, self._settings = Commands(redis_url, settings.wait_for_replicas), settings
        self._script, self.watcher = AsyncScript(self._commands), Watcher(redis_url)
        self.pending_metrics, self._adding_metrics = PendingMetrics(), asyncio.Lock()
        self._name = uuid.uuid4().hex

    async def close(self) -> None:
        with suppress(RedisError, TimeoutError):
            await asyncio.wait_for(self._add_pending_metrics(), _ADD_METRICS_EVERY_S)
        await self._commands.close()

    async def submit(
        self, request: Payload, tenant: Tenant, idempotency_key: str | None, has_rivals: bool
    ) -> StoredJob | None:
        """The new job, or the one that this key gave before, or None if that one has just gone.

        A tenant with rivals leaves them room in the queue.
        """
        job_id, (first, *later), metadata = uuid.uuid4().hex, request.pieces, dict(request.metadata)
        key = "" if idempotency_key is None else hashlib.sha256(idempotency_key.encode()).hexdigest()
        priority, most_queued = metadata["priority"], self._settings.max_queued_jobs
        quota = tenant.max_queued_jobs or self._settings.max_queued_jobs_per_tenant or ("share" if has_rivals else "")
        decision_bytes = int(metadata.pop("decision_bytes"))
        if warm_start_id := metadata.pop("idle_devices_from"):  # The decision takes over that job's devices.
            theirs = int(await self._commands.send("HGET", record.key_of(warm_start_id), "idle_device_bytes") or 0)
            metadata["idle_device_bytes"] = str(each := max(theirs, int(metadata["idle_device_bytes"])))
            decision_bytes += MAX_IDLE_DEVICES * each
        sizes = (_BYTES_PER_RECORD + sum(map(len, request.pieces)), decision_bytes)
        conditions = (*sizes, tenant.owner, key, metadata.pop("fingerprint"), priority, most_queued, quota)
        kept_ms = round(1000 * self._settings.result_ttl_s)
        counts = {"format": record.FORMAT, "attempts": 0, "kept_ms": kept_ms, "pieces": 1 + len(later)}
        fields: dict[str, Any] = {**metadata, **counts, "version": __version__, "request": first}

        if not (later and (reply := await self._script("admit_pieces", job_id, *conditions))):
            await self._store_later_pieces(job_id, later)
            stored = chain.from_iterable(fields.items())
            reply = await self._script("create", job_id, len(later), *conditions, *stored, is_shown=True)
            if later and reply[0] != "created":
                await self._commands.send("UNLINK", record.key_of(job_id))
        match reply:
            case "created", values:
                _log.info("Job accepted", extra={"job_id": job_id, "priority": priority})
                return StoredJob(record.summary_from(job_id, values), None, metadata.get("start_within_s"))
            case "repeated", existing_id:
                return await self.read(existing_id, tenant.owner)
            case "key_in_use", existing_id:
                raise KeyInUseError(existing_id)
            case "too_large", needed:
                raise TooLargeError(f"With its decision the job would take {needed:,} bytes, too many for this Redis.")
            case "over_memory", 0, needed:
                raise NoRoomError(f"Redis has too little memory free for a job of {needed:,} bytes. Try again later.")
            case "over_memory", held, needed:
                raise NoRoomError(
                    f"Your share of Redis's memory is used up: your jobs take {held:,} bytes, and this one would add "
                    f"{needed:,}. Delete jobs that you have read, or wait until they expire."
                )
            case "over_quota", queued:
                raise NoRoomError(f"Your quota of {queued:,} queued {priority} jobs is used up. Try again shortly.")
        raise NoRoomError(f"The queue is full, with {most_queued:,} {priority} jobs. Try again shortly.")

    async def read(self, job_id: str, owner: str) -> StoredJob | None:
        """A job that is too late to start fails here, if neither a worker nor a sweep has come to it."""
        if not (fields := await self._own_fields(job_id, owner, "decision", "start_within_s", *record.SUMMARY_FIELDS)):
            return None
        summary = record.summary_from(job_id, [fields[name] for name in record.SUMMARY_FIELDS])
        job = StoredJob(summary, fields["decision"], fields["start_within_s"])
        if job.time_to_start_s < 0 and await self._script("expire_if_late", job_id, owner):
            return await self.read(job_id, owner)
        return job

    async def wait_for(self, job_id: str, owner: str, wait_s: float) -> StoredJob | None:
        """The job as soon as it has ended or the wait is over."""
        job = await self.read(job_id, owner)
        return job and await self.wait_on(job, owner, wait_s)

    async def wait_on(self, known: StoredJob, owner: str, wait_s: float) -> StoredJob | None:
        """`wait_for`, with the job as it was a moment ago."""
        job: StoredJob | None = known
        deadline = time.monotonic() + wait_s
        with self.watcher.watch(known.summary.id) as watch:
            while job and not has_ended(job.summary) and not self.watcher.is_released:
                if (left_s := deadline - time.monotonic()) <= 0:
                    break
                await watch.pause(min(left_s, max(job.time_to_start_s, _SHORTEST_PAUSE_S)))
                job = await self.read(known.summary.id, owner)
        return job

    async def follow(self, job_id: str, owner: str) -> AsyncGenerator[StoredJob | None, None]:
        """The job whenever it may have changed, or None if it is gone. It outlasts an outage of Redis."""
        with self.watcher.watch(job_id, wants_progress=True) as watch:
            while not self.watcher.is_released:
                with suppress(RedisError):
                    yield await self.read(job_id, owner)
                await watch.pause()

    async def read_request(self, job_id: str, owner: str) -> StoredRequest | None:
        names = ("pieces", "time_limit_s", "has_own_time_limit", "fingerprint", "charge")
        if not (fields := await self._own_fields(job_id, owner, *names)):
            return None
        if int(fields["format"]) > record.FORMAT:
            raise record.NewerFormatError

        async def pieces() -> AsyncIterator[bytes]:
            for index in range(int(fields["pieces"])):
                piece = await self._commands.send(
                    "HGET", record.key_of(job_id), record.piece_field(index), as_text=False
                )
                if piece is None:
                    raise JobDeletedError("The job was deleted while its request was being read.")
                yield piece

        return StoredRequest(pieces(), float(fields["time_limit_s"]), bool(fields["has_own_time_limit"]))

    async def page(self, owner: str, status: Status | None, label: str | None, cursor: str, limit: int) -> JobPage:
        selection = (owner, status or "", int(label is not None), label or "")
        jobs, last = await self._script("list", *selection, cursor, limit, is_shown=True)
        return JobPage(jobs=[record.summary_from(*job) for job in jobs], next_cursor=last or None)

    async def cancel(self, job_id: str, owner: str) -> None:
        if await self._script("cancel", job_id, owner, is_shown=True):
            _log.info("Job told to stop", extra={"job_id": job_id})

    async def delete(self, job_id: str, owner: str) -> bool:
        if was_there := bool(await self._script("delete", job_id, owner, is_shown=True)):
            _log.info("Job deleted", extra={"job_id": job_id})
        return was_there

    async def check_redis(self) -> None:
        """Raises what a new job would meet."""
        require_rights(await self._script("missing_rights"))
        await self._script("try_to_write", is_shown=True)

    async def count_workers(self) -> int:
        return len(await self._script("list_workers"))

    async def metrics(self, owners: Sequence[str] = ()) -> Metrics:
        with suppress(ResponseError):  # A Redis that refuses writes can still be read.
            await self._add_pending_metrics()
        return Metrics(await self._script("read_metrics", " ".join(owners)), owners)

    async def keep_adding_metrics(self) -> None:
        """Runs until it is cancelled. While Redis is away, the counts add up here."""
        while True:
            await asyncio.sleep(_ADD_METRICS_EVERY_S)
            with suppress(RedisError):
                await self._add_pending_metrics()

    async def _add_pending_metrics(self) -> None:
        async with self._adding_metrics:
            for _ in range(2):  # any batch that Redis has not confirmed, and then the rest
                if batch := self.pending_metrics.next_batch():
                    await self._script("add_metrics", self._name, batch.number, json.dumps(batch.amounts))
                    self.pending_metrics.confirm()

    async def _own_fields(self, job_id: str, owner: str, *names: str) -> dict[str, Any] | None:
        """None unless there is such a job, and it is this owner's."""
        names = ("status", "owner", "format", *names)
        values = await self._commands.send("HMGET", record.key_of(job_id), *names, is_shown=True)
        fields = old_formats.upgraded_fields(dict(zip(names, values, strict=True)))
        return fields if fields["status"] and fields["owner"] == owner else None

    async def _store_later_pieces(self, job_id: str, pieces: list[bytes]) -> None:
        """A record with no status is not yet a job."""
        for index, piece in enumerate(pieces, 1):
            await self._script("store_piece", job_id, record.piece_field(index), piece, _PIECES_KEPT_S)
