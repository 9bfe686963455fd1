"""Gives a job back when its process is told to stop, so that an orderly stop never counts as a loss.

Celery's own handler raises SystemExit, which is swallowed if it lands in one of Numba's weak-reference callbacks.
So this one dies outright.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from fran_service.jobs.worker_store import Claim, WorkerStore


@contextmanager
def interruptible_claim(store: WorkerStore, priority: str, named_id: str) -> Iterator[Claim | None]:
    was_told_to_stop = False

    def stop_after_claiming(*_: object) -> None:
        nonlocal was_told_to_stop
        was_told_to_stop = True
        signal.alarm(1)  # kills the process if Redis is away and the claim never comes

    def stop_now(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if claim:
            store.release(claim.attempt)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    earlier = signal.signal(signal.SIGTERM, stop_after_claiming)
    try:
        claim = store.claim(priority, named_id)
        signal.signal(signal.SIGTERM, stop_now)
        if was_told_to_stop:
            stop_now()
        yield claim
    finally:
        signal.signal(signal.SIGTERM, earlier)
