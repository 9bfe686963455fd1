"""Runs Celery in a solving process."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from celery import Celery, bootsteps
from celery.exceptions import CPendingDeprecationWarning
from kombu import Queue
from redis import RedisError

from fran_service.store.celery_messages import QUEUE_PREFIX, TASK
from fran_service.store.connections import connect
from fran_service.worker.transport import transport_to

_RETRY_EVERY_S = 0.25
_PLACEHOLDER_URL = "redis://see-fran-redis-url.invalid"
# Celery looks this often for a wait for a message that is overdue by as much, and then connects again.
_SILENCE_S = 2
_TRANSPORT_OPTIONS = {"ack_emulation": False, "queue_order_strategy": "priority", "health_check_interval": _SILENCE_S}


def take_messages(
    redis_url: str,
    priorities: Sequence[str],
    on_message: Callable[[str], None],
    on_connection: Callable[[bool], None],
) -> None:
    """For ever, preferring the priorities in their order.

    `on_message` gets a message's priority, which is all that counts of it. `on_connection` hears whether the queues
    are open.
    """

    def run_task(task: Any, *_: object) -> None:
        on_message(task.request.delivery_info["routing_key"].removeprefix(QUEUE_PREFIX))

    class Connection(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)

        def start(self, _: object) -> None:
            on_connection(True)

        def stop(self, _: object) -> None:
            on_connection(False)
            _wait_for_redis(redis_url)  # Celery's own pauses between tries grow to half a minute.

    celery = new_celery(redis_url, priorities)
    celery.set_default()
    celery.task(run_task, name=TASK, bind=True, shared=False)
    celery.steps["consumer"].add(Connection)
    # The solo pool runs a task where its message is read. So none is taken while a job runs, and none is handed on.
    worker = celery.WorkController(
        pool_cls="solo", concurrency=1, without_gossip=True, without_mingle=True, without_heartbeat=True
    )
    warnings.simplefilter("ignore", CPendingDeprecationWarning)  # only now, since Celery has just turned it on
    _wait_for_redis(redis_url)
    worker.start()


def new_celery(redis_url: str, priorities: Sequence[str]) -> Celery:
    celery = Celery("fran", set_as_current=False)
    names = [QUEUE_PREFIX + priority for priority in priorities]
    celery.conf.update(
        # The transport has the address. These two only keep another application's CELERY_BROKER_URL out.
        broker_read_url=_PLACEHOLDER_URL,
        broker_write_url=_PLACEHOLDER_URL,
        broker_transport=transport_to(redis_url),
        # Leases do what Celery's acknowledgements would. With those and the declarations off, it stores nothing,
        # and so goes on working when Redis is full.
        broker_transport_options=_TRANSPORT_OPTIONS,
        task_queues=[Queue(name, routing_key=name, no_declare=True, no_ack=True) for name in names],
        task_default_queue=names[0],
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_ignore_result=True,
        worker_enable_remote_control=False,
        worker_enable_prefetch_count_reduction=False,
    )
    return celery


def _wait_for_redis(redis_url: str) -> None:
    with connect(redis_url) as client:
        while True:
            with suppress(RedisError):  # The sweeper reports an outage.
                client.brpop([f"{QUEUE_PREFIX}none"], 0.001)  # Redis may answer a PING and still refuse this.
                return
            time.sleep(_RETRY_EVERY_S)
