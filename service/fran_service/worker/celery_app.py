"""The Celery application, and all that relies on Celery's internals. store/lua/messages.lua writes its messages.

The subclasses here cover faults from which Celery recovers slowly or not at all, and for which it has no setting.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery, bootsteps
from celery.concurrency import asynpool, prefork
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Queue
from kombu.transport import virtual
from redis import RedisError

from fran_service.store.connections import TIMEOUTS
from fran_service.store.script import QUEUE_PREFIX
from fran_service.store.worker import HEARTBEAT_S, WorkerRegistry

_PROCESS_START_TIMEOUT_S = 60
# Python keeps much of the memory that a large job took, so such a process is replaced once the job has ended.
_MOST_KEPT_KB = 1_000_000
_RETRY_EVERY_S = 0.25


def new_celery(redis_url: str, priorities: Sequence[str]) -> Celery:
    """For a worker that takes these priorities, and prefers them in this order."""
    celery, url = Celery("fran", set_as_current=False), broker_url(redis_url)
    names = [QUEUE_PREFIX + priority for priority in priorities]
    virtual.QoS.restore_at_shutdown = False  # The sweep replaces lost messages. Kombu would pickle them to a file.
    celery.conf.update(
        worker_consumer=FastRetryConsumer,
        worker_pool=FastRecoveryPool,
        # Unlike broker_url, these two aren't overridden by another application's CELERY_BROKER_URL.
        broker_read_url=url,
        broker_write_url=url,
        # Leases do what Celery's acknowledgements would. With those and the declarations off, it stores nothing,
        # and so goes on working when Redis is full.
        broker_transport_options={"ack_emulation": False, "queue_order_strategy": "priority", **TIMEOUTS},
        task_queues=[Queue(name, routing_key=name, no_declare=True) for name in names],
        task_default_queue=names[0],
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_ignore_result=True,
        # Together, these make it take a message only when a process is free.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_proc_alive_timeout=_PROCESS_START_TIMEOUT_S,
        worker_max_memory_per_child=_MOST_KEPT_KB,
        worker_redirect_stdouts=False,
    )
    return celery


def broker_url(redis_url: str) -> str:
    """The same server and database, as Celery spells them."""
    parts = urlsplit(redis_url)
    query, path = dict(parse_qsl(parts.query)), parts.path
    if parts.scheme == "unix":
        if "db" in query:
            query["virtual_host"] = query.pop("db")
    elif "db" in query:
        path = "/" + query.pop("db")
    if parts.scheme == "rediss":
        query.setdefault("ssl_cert_reqs", "required")  # Celery's default is not to check the certificate
    scheme = "redis+socket" if parts.scheme == "unix" else parts.scheme
    return f"{scheme}://{parts.netloc}{path}?{urlencode(query)}".removesuffix("?")


class FastRetryConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Celery's own pauses grow to half a minute."""
        conn.ensure_connection(interval_start=_RETRY_EVERY_S, interval_step=0, callback=maybe_shutdown)
        return super().ensure_connected(conn)


class _Processes(asynpool.AsynPool):  # type: ignore[misc]
    """Celery hears of a death a moment before it can reap the process. It then stops watching that process."""

    @property
    def timers(self) -> dict[Callable[[], None], float]:
        """Or it would look again only after 5 s."""
        return {self.maintain_pool: _RETRY_EVERY_S}

    def _track_child_process(self, proc: Any, hub: Any) -> None:
        """Or a reconnection to Redis in that moment would crash the worker."""
        if getattr(proc, "_sentinel_poll", "not yet watched") is not None:
            super()._track_child_process(proc, hub)


class FastRecoveryPool(prefork.TaskPool):  # type: ignore[misc]
    Pool = _Processes


def heartbeat_step(registry: WorkerRegistry) -> type:
    """Tells gateways that this worker is taking jobs. Celery runs this step only while its queue is open."""

    def beat() -> None:
        with suppress(RedisError):  # the consumer reports an outage itself
            registry.register()

    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            beat()
            self.timer = consumer.timer.call_repeatedly(HEARTBEAT_S, beat)

        def stop(self, consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()
                self.timer = None
                with suppress(RedisError):
                    registry.deregister()

        shutdown = stop

    return Heartbeat
