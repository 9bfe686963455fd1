"""While a job runs: stores its progress, and learns whether it should stop."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from redis import RedisError

from fran_service.jobs.worker_store import Attempt, WorkerStore
from fran_solver import Progress

_EVERY_S = 0.1


class Reporter:
    """Its thread does the talking, so a slow Redis never holds up the solver."""

    def __init__(self) -> None:
        self._latest: Progress | None = None
        self._is_unwanted = False

    def on_progress(self, progress: Progress) -> None:
        self._latest = progress

    def should_stop(self) -> bool:
        return self._is_unwanted

    def run(self, store: WorkerStore, attempt: Attempt, done: Event) -> None:
        stored = None
        while not done.wait(_EVERY_S):
            with suppress(RedisError):
                latest = self._latest
                self._is_unwanted = store.report(attempt, None if latest is stored else latest) != "running"
                stored = latest


@contextmanager
def reporting(store: WorkerStore, attempt: Attempt) -> Iterator[Reporter]:
    reporter, done = Reporter(), Event()
    Thread(target=reporter.run, args=(store, attempt, done), daemon=True).start()
    try:
        yield reporter
    finally:
        done.set()
