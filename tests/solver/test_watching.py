"""Progress, stopping on request, and stopping in time."""

from itertools import chain, count, pairwise, repeat

import pytest

from benchmarks.deadline_drops import with_deadlines
from benchmarks.drops import FAMILIES, draw, weakened
from fran_solver import Options, Snapshot, solve
from fran_solver.algorithms.fast import solve_fast
from fran_solver.algorithms.run import Run
from fran_solver.problem.read import read_problem
from fran_solver.search.stopping import Stopper
from tests.physics import assert_feasible
from tests.solver.helpers import BRIEFLY, SCHEMES, drop, solved, untimed, warning_codes

NETWORKS = {
    "plain": drop(),
    "local execution": draw(FAMILIES["operated"], 3),
    "a straggler": weakened(drop(), {0: 0.08}),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", NETWORKS)
def test_progress_falls_to_the_objective_and_changes_nothing(name, scheme):
    heard = []
    snapshot = Snapshot.model_validate(NETWORKS[name])
    decision = solve(snapshot, Options(scheme=scheme), on_progress=heard.append, should_stop=lambda: False)
    assert untimed(decision.model_dump()) == untimed(solved(NETWORKS[name], scheme=scheme))
    assert [point.iteration for point in heard] == list(range(len(heard)))
    assert all(earlier.objective_s > later.objective_s for earlier, later in pairwise(heard))
    assert heard[-1].objective_s == pytest.approx(decision.history[-1].objective_s, rel=1e-4)
    assert {point.lower_bound_s for point in heard} == {decision.lower_bound_s}


def test_the_progress_of_inexact_mm_is_its_history():
    heard = []
    snapshot = Snapshot.model_validate(drop(devices=4))
    decision = solve(snapshot, Options(algorithm="inexact_mm", **BRIEFLY), on_progress=heard.append)
    assert [point.objective_s for point in heard] == [point.objective_s for point in decision.history]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("algorithm", ["fast", "inexact_mm"])
@pytest.mark.parametrize("looks", [0, 4, 40])
def test_a_solve_that_is_told_to_stop_returns_a_feasible_decision(algorithm, scheme, looks):
    asked = count()
    options = Options(algorithm=algorithm, scheme=scheme, effort=5)
    decision = solve(Snapshot.model_validate(drop()), options, should_stop=lambda: next(asked) == looks)
    assert (decision.stop_reason, warning_codes(decision.model_dump()), next(asked)) == ("cancelled", [], looks + 1)
    assert_feasible(drop(), decision.model_dump())
    if algorithm == "inexact_mm" and looks == 4:
        assert len(decision.history) == 1, "the first convex step should have been cut"


@pytest.mark.parametrize(
    ("set_up_s", "step_s", "stops_at_s"), [(0.001, 0.005, 10), (2, 0.01, 8.31), (0.1, 0.5, 8.6), (6, 0.01, 6)]
)
def test_the_clock_leaves_a_slow_network_the_time_to_finish(set_up_s, step_s, stops_at_s):
    now = 0
    timer, now = Stopper(10, finishing_steps=4, wall_time=lambda: now, processor_time=lambda: now), set_up_s
    while timer.allows_more():
        now += step_s
    assert (now, timer.is_hurried) == (pytest.approx(stops_at_s, abs=0.015), set_up_s > 0.001)


def test_a_pause_is_not_taken_for_a_slow_step():
    timer = Stopper(10, finishing_steps=4, wall_time=iter([0, 0.1, 5, 9.9, 10]).__next__)
    assert [timer.allows_more() for _ in range(4)] == [True, True, True, False]


def test_should_stop_is_not_asked_more_often_than_wanted():
    asked = count()
    timer = Stopper(10, should_stop=lambda: next(asked) < 0, ask_every_s=3600)
    assert (all(timer.allows_more() for _ in range(5)), next(asked)) == (True, 0)


def test_a_solve_under_the_goal_energy_stops_early_enough_to_lower_the_powers_or_else_leaves_them():
    def energy_j(limit_s):
        """Setting up takes a second, and nothing else takes any time."""
        wall, processor = (chain([0], repeat(1)).__next__ for _ in range(2))
        timer = Stopper(limit_s, finishing_steps=4, wall_time=wall, processor_time=processor)
        result = solve_fast(Run(reading, reading.problem, Options(goal="energy"), timer, None))
        assert result.fields["stop_reason"] == "time_limit"
        assert all(result.outcome.devices["total_s"] <= (1 + 1e-6) * result.served.devices["deadline_s"])
        assert len(result.served.devices) == 10
        return result.outcome.weighted_energy_j

    reading = read_problem(Snapshot.model_validate(with_deadlines(drop(), 0.1, 0)), "non_cooperative")
    assert energy_j(limit_s=4) < 0.9 * energy_j(limit_s=2)
