"""A worker's main process. It starts the solving processes, replaces any that end, and stops them.

It has one thread, so that it can fork safely.
"""

import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from multiprocessing.context import ForkContext, SpawnContext

from redis import RedisError

from fran_service.logs import Trouble
from fran_service.settings import Settings
from fran_service.store.primary import primary_at
from fran_service.store.sweeper import SWEEP_EVERY_S, Sweeper
from fran_service.store.worker import WorkerRegistry
from fran_service.warm_up import warm_up
from fran_service.worker.process import FINISH, QUIT, STOP_SIGNALS, ProcessSetup, run_process
from fran_service.worker.sizing import most_bytes_each
from fran_service.worker.state import ProcessState
from fran_service.worker.watchdog import Watchdog, Watched

_POLL_S = 0.05

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, redis_url: str, processes: int, priorities: Sequence[str], settings: Settings) -> None:
        self._size, self._context = processes, _start_context()
        self._setup = ProcessSetup(redis_url, priorities, settings, os.getpid(), most_bytes_each(processes))
        self._cannot_start = Trouble(_log, "Solving processes can be started again")
        self._watchdog, self._sweeper = Watchdog(redis_url, settings.hang_grace_s), Sweeper(redis_url)
        self._registry, self._is_registered = WorkerRegistry(redis_url), False
        self._living: list[Watched] = []
        self._stop_with: signal.Signals | None = None

    def run(self) -> None:
        """Returns once it has been told to stop, and its processes have ended."""
        for number in STOP_SIGNALS:
            signal.signal(number, self._note_signal)
        warm_up()
        next_check, is_announced = 0.0, False
        while self._living or not self._stop_with:
            is_due = time.monotonic() >= next_check
            if self._reap() or is_due:
                self._watchdog.check(self._living)
            if is_due:
                with suppress(RedisError):  # The sweeper reports an outage.
                    primary_at(self._setup.redis_url).locate()
                self._start_processes()  # only here, so that one which keeps dying is started once a second
                next_check = time.monotonic() + (SWEEP_EVERY_S if self._stop_with else self._sweeper.sweep())
            self._update_registry(renews=is_due)
            if not is_announced and self._is_registered and all(each.state.is_ready for each in self._living):
                print("Taking jobs", flush=True)
                is_announced = True
            self._pass_on_stop()
            wait([each.process.sentinel for each in self._living], _POLL_S)

    def _note_signal(self, number: int, _: object) -> None:
        """Running jobs may finish, but not after SIGQUIT or a second Ctrl-C."""
        is_urgent = number == signal.SIGQUIT or (number == signal.SIGINT and self._stop_with)
        self._stop_with = QUIT if is_urgent else self._stop_with or FINISH
        self._pass_on_stop()  # now, since the loop may be waiting for Redis

    def _pass_on_stop(self) -> None:
        for process in (each.process for each in self._living):
            if self._stop_with and process.pid and not wait([process.sentinel], 0):
                os.kill(process.pid, self._stop_with)

    def _start_processes(self) -> None:
        # A process must not get a signal until it has handlers of its own.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            while len(self._living) < self._size and not self._stop_with:
                state = ProcessState()
                process = self._context.Process(target=run_process, args=(self._setup, state))
                process.start()
                self._living.append(Watched(process, state))
            self._cannot_start.clear()
        except OSError as error:
            self._cannot_start.report(f"A solving process can't be started: {error.strerror}")
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _reap(self) -> bool:
        """Returns whether any process has ended."""
        ended = [watched for watched in self._living if not watched.process.is_alive()]
        for watched in ended:
            self._living.remove(watched)
            self._watchdog.note_death(watched.state)
            if status := watched.process.exitcode:
                _log.error("Solving process %s ended with status %s", watched.process.pid, status)
        return bool(ended)

    def _update_registry(self, renews: bool) -> None:
        """Tells gateways whether this worker is taking jobs."""
        is_taking_jobs = not self._stop_with and any(each.state.is_ready for each in self._living)
        with suppress(RedisError):  # The sweeper reports an outage.
            if is_taking_jobs and (renews or not self._is_registered):
                self._registry.register()
                self._is_registered = True
            elif self._is_registered and self._stop_with:
                self._is_registered = False
                self._registry.deregister()


def _start_context() -> ForkContext | SpawnContext:
    """A forked process shares the loaded solver, and starts in milliseconds. But only on Linux is that safe."""
    if sys.platform == "linux" and multiprocessing.get_start_method(allow_none=True) in (None, "fork"):
        return multiprocessing.get_context("fork")
    resource_tracker.ensure_running()  # now, since its start unblocks signals
    return multiprocessing.get_context("spawn")
