"""The Celery application that gateways and workers share."""

from typing import get_args
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu import Queue
from kombu.exceptions import OperationalError

from fran_service.jobs.connections import TIMEOUTS
from fran_service.schema import Priority
from fran_solver.schema.options import MAX_TIME_LIMIT_S

TASK = "fran.solve"

QueueError = OperationalError


def new_celery(redis_url: str) -> Celery:
    celery = Celery("fran", set_as_current=False)
    url = broker_url(redis_url)
    celery.conf.update(
        # Unlike broker_url, these two aren't overridden by another application's CELERY_BROKER_URL.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options={
            # A job that isn't acknowledged in this time is delivered again, so it must outlast the longest solve.
            "visibility_timeout": MAX_TIME_LIMIT_S + 300,
            **TIMEOUTS,
        },
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_queues=[Queue(name, routing_key=name) for name in map(_queue_for, get_args(Priority))],
        task_default_queue=_queue_for("interactive"),
        task_ignore_result=True,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return celery


def enqueue(celery: Celery, job_id: str, priority: Priority) -> None:
    celery.send_task(TASK, args=[job_id], queue=_queue_for(priority), ignore_result=True)


def _queue_for(priority: Priority) -> str:
    return f"fran.{priority}"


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
