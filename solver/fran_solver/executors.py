"""Runs calls on an executor's threads or processes, such that Ctrl-C can't leave it stuck."""

import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from queue import SimpleQueue
from threading import current_thread, main_thread
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_as_completed(
    executor: Executor, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[tuple[int, Result]]:
    """Each item's index and result, as soon as it is there. Raises what a call raised.

    A KeyboardInterrupt within `submit` or `as_completed` can leave a lock held, and `shutdown` then waits for ever.
    Waiting on a SimpleQueue is safe.
    """
    completed: SimpleQueue[Future[Result]] = SimpleQueue()
    with _ctrl_c_deferred():
        index_of = {executor.submit(function, item): index for index, item in enumerate(items)}
        for future in index_of:
            future.add_done_callback(completed.put)
    for _ in index_of:
        future = completed.get()
        yield index_of[future], future.result()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    if current_thread() is not main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield  # Nothing can be raised here.
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
