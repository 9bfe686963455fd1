"""Solves an experiment's runs on all cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import active_children
from typing import NamedTuple

from fran_solver.executors import ProcessPool, map_as_completed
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
    others = set(active_children())
    pool = ProcessPool(processes, "spawn")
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


def _solve_run(run: Run) -> Decision:
    # A seed for each drop, or the random baselines would choose the same nodes in all of them.
    seed = run.drop * STARTS + run.start
    options = Options(**run.method._asdict(), seed=seed, straggler_slack=0, time_limit_s=MAX_TIME_LIMIT_S)
    return solve(snapshot_of(run), options)
