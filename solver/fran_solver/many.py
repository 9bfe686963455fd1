"""Solves many snapshots side by side.

Most of a small solve is Python, which only one thread runs at a time, and to send a snapshot to another process takes
a third as long as to solve it. So processes are forked once they can inherit the snapshots.
"""

import mmap
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from functools import partial
from itertools import islice
from multiprocessing import current_process

from fran_solver.executors import ProcessPool, map_as_completed
from fran_solver.machine import cores
from fran_solver.progress_bar import progress_bar
from fran_solver.schema.base import require_model
from fran_solver.schema.decision import Decision
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot
from fran_solver.solve import checked_options, solve_checked

Item = Snapshot | tuple[Snapshot, Options]
Outcome = Decision | Exception
_Request = tuple[Snapshot, Options] | Exception

_CHUNKS_PER_WORKER = 24
_BATCH_S = 1  # A generator is read in batches, which grow until they take this long.

_running: dict[int, tuple[list[_Request], mmap.mmap]] = {}  # each batch, and a byte that tells it to stop


def require_several(snapshots: Iterable[Item]) -> None:
    """A snapshot is iterable too, over its fields."""
    if isinstance(snapshots, Snapshot):
        raise TypeError("solve_many takes several snapshots, such as a list. For one, use solve.")


def solve_many(
    snapshots: Iterable[Item],
    options: Options | None = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> list[Decision | Exception]:
    """For each snapshot, in their order, its Decision or the exception that `solve` raised for it.

    An item may be a pair of a snapshot and its own options. `workers` is how many are solved at once, by default one
    for each core. They run in forked processes on Linux, and elsewhere on threads. A generator is read in batches, as
    solves end. If it raises, its exception is the last entry.
    The progress bar shows by default in a terminal or a notebook. Ctrl-C stops the running solves.
    """
    require_several(snapshots)
    if options is not None:
        require_model(options, Options)
    if (workers := cores() if workers is None else workers) < 1:
        raise ValueError(f"workers must be at least 1, but is {workers}")
    total, outcomes = len(snapshots) if isinstance(snapshots, Sized) else 0, list[Outcome]()
    requests, size = _requests(iter(snapshots), options), total or 2 * workers
    with progress_bar("snapshots", total, progress) as advance:
        while batch := [*islice(requests, size)]:
            start_s = time.monotonic()
            outcomes += _solve_batch(batch, min(workers, len(batch)), advance)
            size *= 4 if time.monotonic() - start_s < _BATCH_S else 1
    return outcomes


def _requests(items: Iterator[Item], options: Options | None) -> Iterator[_Request]:
    try:
        for item in items:
            yield _checked(item, options)
    except Exception as error:
        yield error


def _checked(item: Item, options: Options | None) -> _Request:
    try:
        snapshot, own = item if isinstance(item, tuple) else (item, None)
        return snapshot, checked_options(snapshot, options if own is None else own)
    except Exception as error:
        return error


def _solve_batch(batch: list[_Request], workers: int, advance: Callable[[bool], None]) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {i: each for i, each in enumerate(batch) if isinstance(each, Exception)}
    valid, stop = [i for i in range(len(batch)) if i not in outcomes], mmap.mmap(-1, 1)
    count = min(len(valid), _CHUNKS_PER_WORKER * workers)
    chunks, _running[id(batch)] = [valid[first::count] for first in range(count)], (batch, stop)
    for _ in outcomes:
        advance(True)
    try:
        with _executor(workers) as executor:
            try:
                for index, solved in map_as_completed(executor, partial(_solve_chunk, id(batch)), chunks):
                    for place, outcome in zip(chunks[index], solved, strict=True):
                        outcomes[place] = Decision.model_validate_json(outcome) if isinstance(outcome, str) else outcome
                        advance(isinstance(outcome, Exception))
            finally:
                stop[0] = 1
    except BrokenExecutor as error:  # A process was killed. What has been solved is kept.
        outcomes = dict.fromkeys(valid, error) | outcomes
    finally:
        del _running[id(batch)]
    return [outcomes[place] for place in range(len(batch))]


def _executor(workers: int) -> Executor:
    if workers == 1 or sys.platform != "linux" or current_process().daemon:  # Forking may be unsafe, or forbidden.
        return ThreadPoolExecutor(workers)
    from fran_solver.compiled.ahead import load_all

    load_all()  # once, and not in each process
    return ProcessPool(workers, "fork")


def _solve_chunk(key: int, places: list[int]) -> list[str | Exception]:
    """Decisions come back as JSON, which takes half as long as pickling them."""
    batch, stop = _running[key]
    return [_outcome_of(batch[place], stop) for place in places if not stop[0]]


def _outcome_of(request: _Request, stop: mmap.mmap) -> str | Exception:
    assert not isinstance(request, Exception)
    try:
        return solve_checked(*request, should_stop=lambda: bool(stop[0])).model_dump_json(exclude_unset=True)
    except Exception as error:
        return error
