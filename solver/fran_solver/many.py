"""Solves many snapshots side by side, on threads."""

import operator
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock

from fran_solver.executors import map_as_completed
from fran_solver.machine import cores
from fran_solver.progress_bar import progress_bar
from fran_solver.schema.base import require_model
from fran_solver.schema.decision import Decision
from fran_solver.schema.options import Options
from fran_solver.schema.snapshot import Snapshot
from fran_solver.solve import checked_options, solve_checked

Item = Snapshot | tuple[Snapshot, Options]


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

    An item may be a pair of a snapshot and its own options. `workers` is the number of threads, by default one
    more than the cores, since a thread sometimes waits for the interpreter's lock. A generator is read only as solves
    end, on those threads. If it raises, its exception is the last entry.
    The progress bar shows by default in a terminal or a notebook. Ctrl-C stops the running solves.
    """
    require_several(snapshots)
    if options is not None:
        require_model(options, Options)
    if (workers := cores() + 1 if workers is None else workers) < 1:
        raise ValueError(f"workers must be at least 1, but is {workers}")
    outcomes: dict[int, Decision | Exception] = {}
    items, lock, stop = enumerate(_until_error(iter(snapshots))), Lock(), Event()

    def take() -> tuple[int, Item | Exception] | None:
        with lock:
            return None if stop.is_set() else next(items, None)

    def work(_: int) -> None:
        for index, item in iter(take, None):
            outcomes[index] = item if isinstance(item, Exception) else _outcome_of(item, options, stop)
            advance(isinstance(outcomes[index], Exception))

    total = operator.length_hint(snapshots)
    with progress_bar("snapshots", total, progress) as advance, ThreadPoolExecutor(workers) as threads:
        try:
            list(map_as_completed(threads, work, range(workers)))
        finally:
            stop.set()
    return [outcomes[index] for index in range(len(outcomes))]


def _until_error(items: Iterator[Item]) -> Iterator[Item | Exception]:
    try:
        yield from items
    except Exception as error:
        yield error


def _outcome_of(item: Item, options: Options | None, stop: Event) -> Decision | Exception:
    try:
        snapshot, own = item if isinstance(item, tuple) else (item, None)
        own = checked_options(snapshot, options if own is None else own)
        return solve_checked(snapshot, own, should_stop=stop.is_set)
    except Exception as error:
        return error
