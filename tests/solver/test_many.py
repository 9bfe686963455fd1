"""solve_many."""

import signal
import threading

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
    all_there = threading.Barrier(3, timeout=60)
    monkeypatch.setattr(many, "solve_checked", lambda *_, **__: all_there.wait())
    assert sorted(solve_many(SNAPSHOTS[:3], workers=3)) == [0, 1, 2]


def test_ctrl_c_stops_the_running_solves_and_starts_no_more():
    def endless():
        yield Snapshot.model_validate(draw(FAMILIES["100 devices"], 0)), Options(effort=1000, time_limit_s=3600)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        while True:
            yield SNAPSHOTS[1]

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        solve_many(endless(), workers=2)
    assert threading.active_count() <= threads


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
