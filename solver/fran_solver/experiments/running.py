"""Solves an experiment's runs on all cores."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing import active_children, get_context, parent_process
from threading import Thread
from typing import NamedTuple

from threadpoolctl import threadpool_limits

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


@contextmanager
def solver_pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    """Compile the kernels first, or each process will."""
    others = set(active_children())
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _prepare_process)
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
    run_of = {pool.submit(_solve_run, run): run for run in runs}
    for future in as_completed(run_of):
        future.result()
        on_solved(run_of[future])
    return [Result(run, future.result()) for future, run in run_of.items()]


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops the pool.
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
