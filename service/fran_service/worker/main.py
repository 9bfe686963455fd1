"""Runs a worker."""

import gc
import sys
import warnings
from typing import get_args

from celery import signals
from celery.exceptions import SecurityWarning

from fran_service.jobs.presence import Presence
from fran_service.jobs.queue import TASK, new_celery
from fran_service.jobs.worker_store import WorkerStore
from fran_service.warm_up import warm_up
from fran_service.worker.heartbeat import heartbeat_step
from fran_service.worker.task import run_job
from fran_solver import Options
from fran_solver.schema.decision import Algorithm, Scheme

_PROCESS_START_TIMEOUT_S = 60
_KINDS_OF_JOB = [
    Options(algorithm=algorithm, scheme=scheme) for algorithm in get_args(Algorithm) for scheme in get_args(Scheme)
]


def run_worker(redis_url: str, processes: int) -> int:
    """Returns an exit status."""
    celery, store = new_celery(redis_url), WorkerStore(redis_url)
    celery.conf.worker_proc_alive_timeout = _PROCESS_START_TIMEOUT_S

    def solve_job(job_id: str) -> None:
        run_job(store, job_id)

    celery.task(solve_job, name=TASK)
    celery.steps["consumer"].add(heartbeat_step(Presence(redis_url)))

    # Once here, so that the processes inherit compiled kernels, and once in each, so that its first job is no slower.
    warm_up(_KINDS_OF_JOB)
    signals.worker_process_init.connect(lambda **_: warm_up([]), weak=False)
    # A full collection over Numba's objects would pause a solve for longer than the solve takes.
    gc.freeze()

    signals.worker_ready.connect(lambda **_: print("Taking jobs", file=sys.__stdout__, flush=True), weak=False)
    # Celery's warning about root recommends an option that `fran worker` doesn't have.
    warnings.simplefilter("ignore", SecurityWarning)
    worker = celery.Worker(
        concurrency=processes,
        loglevel="WARNING",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    stop_signals: list[str] = []
    signals.worker_shutting_down.connect(lambda sig, **_: stop_signals.append(sig), weak=False)
    worker.start()
    return 0 if stop_signals else int(worker.exitcode or 0)  # Celery counts Ctrl-C as a failure
