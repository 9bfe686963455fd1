"""solve_many."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext

import pytest
from pydantic import ValidationError

from benchmarks.drops import FAMILIES, draw
from fran_solver import Decision, Options, Snapshot, many, solve, solve_many
from tests.solver.helpers import untimed

SNAPSHOTS = [Snapshot.model_validate(draw({"devices": devices}, devices)) for devices in (40, 2, 9, 1, 5)]


def answers(decisions):
    return [untimed(decision.model_dump()) for decision in decisions]


@pytest.mark.parametrize("workers", [None, 1, 7])
def test_the_decisions_are_those_of_a_loop_and_in_its_order(workers):
    options = Options(seed=3)
    assert answers(solve_many(iter(SNAPSHOTS), options, workers=workers)) == answers(
        solve(snapshot, options) for snapshot in SNAPSHOTS
    )


def test_an_item_may_have_options_of_its_own():
    decisions = solve_many([SNAPSHOTS[1], (SNAPSHOTS[1], Options())], Options(algorithm="nearest_fog"))
    assert [decision.algorithm for decision in decisions] == ["nearest_fog", "fast"]


def test_bad_items_cost_only_their_own_places():
    def items():
        yield from (SNAPSHOTS[1], {"not": "a snapshot"}, (SNAPSHOTS[1], Options(goal="deadlines")), SNAPSHOTS[2])
        raise OSError("the next file is missing")

    assert list(map(type, solve_many(items()))) == [Decision, TypeError, ValidationError, Decision, OSError]


def test_solves_run_side_by_side(monkeypatch):
    all_there, decision = multiprocessing.Barrier(3, timeout=60), solve(SNAPSHOTS[1])
    monkeypatch.setattr(many, "solve_checked", lambda *_, **__: (all_there.wait(), decision)[1])
    assert solve_many(SNAPSHOTS[:3], workers=3) == [decision] * 3


def test_a_process_that_is_killed_loses_only_what_was_not_yet_solved(monkeypatch):
    solved_first, real = multiprocessing.Event(), many.solve_checked

    def solve_or_die(snapshot, *arguments, **keywords):
        if snapshot is SNAPSHOTS[2]:
            solved_first.wait(60)
            os.kill(os.getpid(), signal.SIGKILL)
        return real(snapshot, *arguments, **keywords)

    monkeypatch.setattr(many, "solve_checked", solve_or_die)
    monkeypatch.setattr(many, "progress_bar", lambda *_: nullcontext(lambda _: solved_first.set()))
    assert list(map(type, solve_many(SNAPSHOTS[1:3], workers=2))) == [Decision, BrokenProcessPool]


def _kinds(count):
    return [type(outcome) for outcome in solve_many(SNAPSHOTS[:count], workers=2)]


def test_it_works_in_a_process_that_may_have_no_children():
    receiver, sender = multiprocessing.Pipe()
    multiprocessing.get_context("fork").Process(target=lambda: sender.send(_kinds(3)), daemon=True).start()
    assert receiver.poll(60)
    assert receiver.recv() == [Decision] * 3


def test_ctrl_c_stops_the_running_solves_and_starts_no_more(monkeypatch):
    endless = Snapshot.model_validate(draw(FAMILIES["100 devices"], 0)), Options(effort=1000, time_limit_s=3600)
    real, caller, others = many.solve_checked, os.getpid(), multiprocessing.active_children()

    def interrupt(snapshot, *arguments, **keywords):
        if snapshot is SNAPSHOTS[1]:
            os.kill(caller, signal.SIGINT)
        return real(snapshot, *arguments, **keywords)

    monkeypatch.setattr(many, "solve_checked", interrupt)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        solve_many([endless, SNAPSHOTS[1], *[endless] * 200], workers=2)
    assert threading.active_count() <= threads
    assert set(multiprocessing.active_children()) <= set(others)


def test_the_bar_counts_items_and_failures_and_is_off_without_a_terminal(capsys):
    assert solve_many([]) == []
    solve_many(SNAPSHOTS[1:])
    assert capsys.readouterr() == ("", "")
    solve_many([*SNAPSHOTS[1:], None], progress=True)
    assert "5/5 snapshots, 1 failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"snapshots": SNAPSHOTS[1]}, TypeError, "For one, use solve"),
        ({"snapshots": SNAPSHOTS, "options": {}}, TypeError, "expected Options"),
        ({"snapshots": SNAPSHOTS, "workers": 0}, ValueError, "at least 1"),
    ],
)
def test_a_mistake_in_the_call_is_raised(arguments, error, words):
    with pytest.raises(error, match=words):
        solve_many(**arguments)
