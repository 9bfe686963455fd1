"""map_as_completed, and Ctrl-C while a pool starts."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import active_children
from threading import Event

import pytest

from fran_solver.executors import map_as_completed
from fran_solver.experiments.running import solver_pool


def test_results_come_as_they_are_ready_with_their_indices():
    first, second = Event(), Event()
    second.set()
    with ThreadPoolExecutor(2) as threads:
        results = map_as_completed(threads, lambda event: event.wait(60), [first, second])
        assert next(results) == (1, True)
        first.set()
        assert list(results) == [(0, True)]


def test_ctrl_c_is_raised_only_after_the_executor_has_taken_every_call():
    class Interrupted(ThreadPoolExecutor):
        def submit(self, *args):
            signal.raise_signal(signal.SIGINT)
            return super().submit(*args)

    done = []
    with Interrupted(1) as threads, pytest.raises(KeyboardInterrupt):
        list(map_as_completed(threads, done.append, range(3)))
    assert done == [0, 1, 2]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_another_thread_may_call_it():
    with ThreadPoolExecutor(2) as threads:
        assert threads.submit(dict, map_as_completed(threads, abs, [-4, 5])).result() == {0: 4, 1: 5}


def test_a_solving_process_that_is_still_starting_leaves_ctrl_c_to_its_parent():
    others = set(active_children())
    with solver_pool(1) as pool:
        answer = pool.submit(abs, -1)
        (process,) = set(active_children()) - others
        os.kill(process.pid, signal.SIGINT)
        assert answer.result() == 1
