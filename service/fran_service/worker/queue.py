"""The Celery application. Its messages are the tickets of jobs/lua/tickets.lua."""

from collections.abc import Sequence
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu import Queue
from kombu.transport import virtual

from fran_service.jobs.connections import TIMEOUTS
from fran_service.jobs.script import QUEUE_PREFIX
from fran_service.worker.recovery import PromptConsumer, PromptPool

_PROCESS_START_TIMEOUT_S = 60
# Python keeps much of the memory that a large job took, so such a process is replaced once the job has ended.
_MOST_KEPT_KB = 1_000_000


def new_celery(redis_url: str, priorities: Sequence[str]) -> Celery:
    """For a worker that takes these priorities, and prefers the earlier."""
    celery, url = Celery("fran", set_as_current=False), broker_url(redis_url)
    names = [QUEUE_PREFIX + priority for priority in priorities]
    virtual.QoS.restore_at_shutdown = False  # The sweep replaces tickets. Kombu would pickle them to a file.
    celery.conf.update(
        worker_consumer=PromptConsumer,
        worker_pool=PromptPool,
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
        # Together, these make it take a ticket only when a process is free.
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
