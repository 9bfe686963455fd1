"""Runs calls on an executor's threads or processes, such that Ctrl-C can't leave it stuck."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context, parent_process
from queue import SimpleQueue
from threading import Thread, current_thread, main_thread
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")


class ProcessPool(ProcessPoolExecutor):
    """Its processes use one core each, and end with their parent. Ctrl-C is for the parent, which then stops them."""

    def __init__(self, processes: int, start_method: str) -> None:
        super().__init__(processes, get_context(start_method), _prepare_process)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # Processes start here, and inherit it.
        try:
            return super().submit(function, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _prepare_process() -> None:
    Thread(target=_end_with_parent, daemon=True).start()
    threadpool_limits(1)


def _end_with_parent() -> None:
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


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
