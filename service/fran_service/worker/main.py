"""Runs a worker."""

import logging
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from celery import signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning

from fran_service.store.script import QUEUE_PREFIX, TASK
from fran_service.store.worker import WorkerRegistry, WorkerStore
from fran_service.warm_up import warm_up
from fran_service.worker.celery_app import heartbeat_step, new_celery
from fran_service.worker.task import run_next_job
from fran_service.worker.watchdog import Watchdog


def run_worker(redis_url: str, processes: int, priorities: Sequence[str], hang_grace_s: float) -> int:
    """Returns an exit status."""
    celery, store = new_celery(redis_url, priorities), WorkerStore(redis_url)
    watchdog = Watchdog(redis_url, hang_grace_s)

    def on_message(task: Any, named_id: str = "") -> None:
        run_next_job(store, watchdog, task.request.delivery_info["routing_key"].removeprefix(QUEUE_PREFIX), named_id)

    celery.task(on_message, name=TASK, bind=True)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # or Celery would replace ours
    celery.steps["consumer"].add(heartbeat_step(WorkerRegistry(redis_url)))

    # Once here, so that the processes inherit the loaded solver, and once in each, so that its first job is no slower.
    warm_up()
    signals.worker_process_init.connect(lambda **_: warm_up(), weak=False)
    watchdog.start()

    signals.worker_ready.connect(lambda **_: print("Taking jobs", file=sys.__stdout__, flush=True), weak=False)
    # Celery's warning about root recommends an option that `fran worker` doesn't have.
    warnings.simplefilter("ignore", SecurityWarning)
    logging.getLogger("multiprocessing").handlers = logging.root.handlers  # The pool's messages don't propagate.
    worker = celery.Worker(
        concurrency=processes,
        loglevel="WARNING",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    warnings.simplefilter("ignore", CPendingDeprecationWarning)  # only now, since Celery has just turned it on
    stop_signals: list[str] = []
    signals.worker_shutting_down.connect(lambda sig, **_: stop_signals.append(sig), weak=False)
    worker.start()
    return 0 if stop_signals else int(worker.exitcode or 0)  # Celery counts Ctrl-C as a failure
