"""Solves an experiment's runs on all cores."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import active_children, get_context, parent_process
from threading import Thread
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from fran_solver.executors import map_as_completed
from fran_solver.experiments.plans import STARTS, Run
from fran_solver.scenarios import scenario
from fran_solver.schema.decision import Decision
from fran_solver.schema.options import MAX_TIME_LIMIT_S, Options
from fran_solver.schema.snapshot import Snapshot
from fran_solver.solve import solve


class Result(NamedTuple):
    run: Run
    decision: Decision

    @property
    def fog_percent(self) -> float:
        devices = self.decision.devices
        return 100 * sum(device.compute_at == "fog" for device in devices) / len(devices)


def snapshot_of(run: Run) -> Snapshot:
    return scenario(**run.scenario)


class _Pool(ProcessPoolExecutor):
    """Ctrl-C is for the parent, which then stops the pool. Processes start in `submit`, and inherit its signal mask."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(function, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def solver_pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    others = set(active_children())
    pool = _Pool(processes, get_context("spawn"), _prepare_process)
    try:
        yield pool
    except BaseException:
        for process in set(active_children()) - others:  # Waiting for their solves would look like a hang.
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def solve_all(pool: ProcessPoolExecutor, runs: Sequence[Run], on_solved: Callable[[Run], object]) -> list[Result]:
    """The results, in the order of the runs."""
    decisions = {}
    for index, decision in map_as_completed(pool, _solve_run, runs):
        decisions[index] = decision
        on_solved(runs[index])
    return [Result(run, decisions[index]) for index, run in enumerate(runs)]


def _prepare_process() -> None:
    Thread(target=_end_with_parent, daemon=True).start()
    threadpool_limits(1)


def _end_with_parent() -> None:
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _solve_run(run: Run) -> Decision:
    # A seed for each drop, or the random baselines would choose the same nodes in all of them.
    seed = run.drop * STARTS + run.start
    options = Options(**run.method._asdict(), seed=seed, straggler_slack=0, time_limit_s=MAX_TIME_LIMIT_S)
    return solve(snapshot_of(run), options)
