"""A solving process: it takes Celery's messages one at a time, until a signal or its own size ends it."""

import logging
import os
import resource
import signal
import sys
import time
from collections.abc import Sequence
from threading import Thread
from typing import NamedTuple, NoReturn

from fran_service.logs import Trouble, start_logging
from fran_service.settings import Settings
from fran_service.store.primary import primary_at
from fran_service.store.record import NewerFormatError
from fran_service.store.worker import Claim, WorkerStore
from fran_service.warm_up import warm_up
from fran_service.worker.celery_app import take_messages
from fran_service.worker.state import ProcessState
from fran_service.worker.task import JobRunner

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGQUIT)
# On the first, it ends once its job has. On any other, it puts its job back and ends at once.
FINISH, QUIT = signal.SIGINT, signal.SIGQUIT
_REPORT_EVERY_S = 0.1
_PAUSE_FOR_NEWER_WORKER_S = 0.05
_BYTES_PER_UNIT_OF_SIZE = 1 if sys.platform == "darwin" else 1024

_log = logging.getLogger(__name__)


class ProcessSetup(NamedTuple):
    """All that a process needs. One that is spawned inherits nothing else."""

    redis_url: str
    priorities: Sequence[str]
    settings: Settings
    parent: int
    most_bytes: int  # Python keeps much of what a large job took, so past this the process ends, and is replaced.


def run_process(setup: ProcessSetup, state: ProcessState) -> None:
    start_logging("worker", setup.settings.log_level)
    process = _SolvingProcess(setup, state)
    # The threads come first, so that they leave signals blocked.
    Thread(target=process.report_forever, args=[setup.parent], daemon=True).start()
    Thread(target=primary_at(setup.redis_url).keep_locating, daemon=True).start()
    for number in STOP_SIGNALS:
        signal.signal(number, process.on_signal)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    warm_up()  # again, so that the first job doesn't pay for copying the parent's pages
    take_messages(setup.redis_url, setup.priorities, process.on_message, state.set_ready)


class _SolvingProcess:
    def __init__(self, setup: ProcessSetup, state: ProcessState) -> None:
        self._store, self._state = WorkerStore(setup.redis_url), state
        self._runner = JobRunner(self._store, state, setup.settings.hang_grace_s)
        self._priorities, self._most_bytes = setup.priorities, setup.most_bytes
        self._is_busy = self._is_last_job = self._must_quit = False
        self._newer_jobs = Trouble(_log, "No queued job needs a newer release", quiet_s=10)

    def on_message(self, priority: str) -> None:
        self._is_busy = True
        try:
            if claim := self._claim(priority):
                self._state.set_attempt(claim.attempt)
                if self._must_quit:
                    self._exit()
                self._runner.run(claim)
        finally:  # If the job has not been ended, its lease now lapses.
            self._is_busy = False
            self._state.set_attempt(None)
            if self._is_last_job or _peak_bytes() > self._most_bytes:
                self._exit()

    def _claim(self, priority: str) -> Claim | None:
        """The message for a newer release's job goes back, and would come before any of a lower priority."""
        for each in self._priorities[self._priorities.index(priority) :]:
            try:
                if (claim := self._store.claim(each)) or each == priority:
                    self._newer_jobs.clear()
                    return claim
            except NewerFormatError:
                self._newer_jobs.report("Queued jobs need a newer release, and are left to its workers")
        time.sleep(_PAUSE_FOR_NEWER_WORKER_S)
        return None

    def on_signal(self, number: int, _: object) -> None:
        self._is_last_job = True
        if not self._is_busy or (number != FINISH and self._state.attempt()[0]):
            self._exit()
        if number != FINISH and not self._must_quit:  # A claim is under way, and its job must be put back.
            self._must_quit = True
            signal.alarm(1)  # kills the process if Redis is away, and the claim never comes

    def report_forever(self, parent: int) -> None:
        while os.getppid() == parent:
            self._state.beat()
            time.sleep(_REPORT_EVERY_S)
            self._runner.report()
        os.kill(os.getpid(), QUIT)  # Nothing renews its lease any more.

    def _exit(self) -> NoReturn:
        """Puts its job back, so that an orderly stop never counts as a lost attempt."""
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if attempt := self._state.attempt()[0]:
            self._store.release(attempt)
            self._state.set_attempt(None)
        os._exit(0)  # SystemExit would be swallowed if it landed in a finaliser or a weak-reference callback.


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_UNIT_OF_SIZE
