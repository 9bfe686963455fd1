"""What holds for any snapshot that lists tasks, and for the usual scheduler on any snapshot."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.physics import close_to
from tests.solver.helpers import evaluated, solved
from tests.solver.strategies import operated, snapshots, with_deadlines, with_radio, with_tasks

GOALS = ["latency", "deadlines", "energy"]
running = with_tasks(
    st.one_of(operated(snapshots(snr_decades=(-1, 6))), with_radio(operated(snapshots(snr_decades=(0, 6)))))
)


def measure(decision):
    """The greater, the better."""
    if decision["goal"] == "latency":
        return len(decision.get("tasks", decision["devices"])), -decision["objective_s"]
    return decision["served_value"], -decision["weighted_energy_j"] * (decision["goal"] == "energy")


@pytest.mark.parametrize("goal", GOALS)
@settings(max_examples=60)
@given(running, st.sampled_from([1e-9, 1e-3, 60]))
def test_fast_is_feasible_and_no_worse_than_usual_under_any_limit(goal, snapshot, limit_s):
    usual, cold = solved(snapshot, goal=goal, algorithm="usual"), solved(snapshot, goal=goal, time_limit_s=limit_s)
    for decision in (cold, solved(snapshot, usual, goal=goal, time_limit_s=limit_s), solved(snapshot, cold, goal=goal)):
        assert measure(decision) >= measure(usual)
        assert (usual["value_upper_bound"] or 0) >= (decision["served_value"] or 0)


@pytest.mark.parametrize("goal", GOALS)
@settings(max_examples=40)
@given(running, st.sampled_from(["fast", "usual", "nearest_fog", "random_cloud"]))
def test_a_decision_for_tasks_evaluates_to_itself(goal, snapshot, algorithm):
    decision = solved(snapshot, goal=goal, algorithm=algorithm)
    again = evaluated(snapshot, decision)
    excused = {each["id"] for each in decision["unserved"] if each["reason"].endswith("_route")}
    assert [each for each in again["violations"] if each["code"] != "missing_task" or each["task"] not in excused] == []
    assert [task["latency_s"] for task in again["tasks"]] == close_to([task["latency_s"] for task in decision["tasks"]])
    assert again["served_value"] == decision["served_value"]


@settings(max_examples=40)
@given(running, st.sampled_from(GOALS))
def test_completing_a_decisions_routes_keeps_them_and_their_ranks(snapshot, goal):
    decision = solved(snapshot, goal=goal)
    again = evaluated(snapshot, {**decision, "grants": None})
    assert again["completed"] == bool(snapshot["tasks"])
    for name in ("id", "node", "compute_at", "compute_node", "rank"):
        assert [task[name] for task in again["tasks"]] == [task[name] for task in decision["tasks"]]
    assert {each["code"] for each in again["violations"]} <= {"late", "no_grant"}


@pytest.mark.parametrize("goal", GOALS[:2])
@settings(max_examples=40)
@given(with_deadlines(operated(), scheme="cooperative"))
def test_usual_is_feasible_in_the_cooperative_scheme_and_a_hurried_search_no_worse(goal, snapshot):
    options = {"goal": goal, "scheme": "cooperative"}
    usual, hurried = solved(snapshot, algorithm="usual", **options), solved(snapshot, time_limit_s=1e-9, **options)
    assert hurried["stop_reason"] != "time_limit" or measure(hurried) >= measure(usual)


@pytest.mark.parametrize("goal", GOALS)
@settings(max_examples=40)
@given(with_deadlines(st.one_of(operated(), with_radio(operated()))))
def test_without_tasks_a_search_that_is_cut_short_is_no_worse_than_usual(goal, snapshot):
    usual, hurried = solved(snapshot, goal=goal, algorithm="usual"), solved(snapshot, goal=goal, time_limit_s=1e-9)
    assert hurried["stop_reason"] != "time_limit" or measure(hurried) >= measure(usual)
    assert (usual["value_upper_bound"] or 0) >= (hurried["served_value"] or 0)
