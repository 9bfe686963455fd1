"""The goals deadlines and energy, through the service. How good their decisions are is tested with the solver."""

import json

import pytest

from fran_service.client import Client
from fran_service.schema import JobRequest
from fran_solver import Decision, solve
from tests.service.bodies import ABSENT, ended, events_in, metrics_of, overloaded, problem_of, submit, with_value
from tests.service.processes import ROOT
from tests.solver.helpers import untimed, without_shares

GOALS = ["deadlines", "energy"]
FACTORY = json.loads((ROOT / "benchmarks/snapshots/radio/factory_overload.json").read_text())


def job_for(api, body, **fields):
    return ended(api, submit(api, body, **fields))


def evaluation_of(api, snapshot, plan):
    return api.post("/v1/evaluations", json={"snapshot": snapshot, "decision": plan}).raise_for_status().json()


def violations_of(api, snapshot, plan):
    return [(each["code"], each["device"]) for each in evaluation_of(api, snapshot, plan)["violations"]]


def reasons_in(answer):
    return {device["id"]: device["reason"] for device in answer["unserved"]}


def assert_nobody_is_late(api, snapshot, decision):
    deadlines = {device["id"]: device["deadline_s"] for device in snapshot["devices"]}
    assert sorted(device["id"] for device in decision["devices"] + decision["unserved"]) == sorted(deadlines)
    for device in decision["devices"]:
        assert device["meets_deadline"]
        assert device["latency"]["total_s"] <= deadlines[device["id"]] * (1 + 1e-6)
    evaluation = evaluation_of(api, snapshot, decision)
    assert (evaluation["goal"], evaluation["violations"]) == (decision["goal"], [])
    assert evaluation["unserved"] == decision["unserved"]
    for name in ("served_value", "weighted_energy_j", "objective_s"):
        assert evaluation[name] == pytest.approx(decision[name])


@pytest.mark.parametrize(
    ("goal", "scheme"), [("deadlines", "non_cooperative"), ("deadlines", "cooperative"), ("energy", "non_cooperative")]
)
def test_a_job_serves_the_most_value_in_time_and_says_why_the_rest_are_not(api, goal, scheme):
    body = with_value("/options/scheme", scheme, overloaded(goal))
    decision, request = job_for(api, body)["decision"], JobRequest.model_validate(body)
    assert untimed(decision) == untimed(solve(request.snapshot, request.options).model_dump())
    assert reasons_in(decision) == {"ue-1": "overload", "ue-3": "overload", "ue-5": "deadline"}
    assert (decision["goal"], decision["served_value"]) == (goal, 3 + 1)
    assert decision["value_upper_bound"] >= decision["served_value"]
    upgrade = decision["bottleneck"]["resources"][0]
    assert (upgrade["kind"], upgrade["value_per_percent"] > 0) == ("node_compute", True)
    assert_nobody_is_late(api, body["snapshot"], decision)


def test_the_goal_energy_spends_less_and_counts_in_no_gap(api):
    def gaps():
        return metrics_of(api)["fran_job_gap_ratio_count", "fast"]

    quickest, before = job_for(api, overloaded("deadlines"))["decision"], gaps()
    thriftiest = job_for(api, overloaded("energy"))["decision"]
    assert 0 < thriftiest["energy_lower_bound_j"] <= thriftiest["weighted_energy_j"] < quickest["weighted_energy_j"]
    assert (quickest["energy_lower_bound_j"], gaps()) == (None, before)


def test_the_goal_latency_serves_all_and_warns_of_those_that_are_late(api):
    body = overloaded("latency")
    decision = job_for(api, body)["decision"]
    assert (decision["unserved"], decision["served_value"], decision["value_upper_bound"]) == ([], None, None)
    assert decision["devices"][-1]["meets_deadline"] is False
    assert "goal: deadlines" in {each["code"]: each["message"] for each in decision["warnings"]}["missed_deadline"]
    assert violations_of(api, body["snapshot"], decision) == []


@pytest.mark.parametrize(
    ("place", "value", "pointer", "cause"),
    [
        ("/options/goal", "deadline", "/options/goal", "must be 'latency', 'deadlines' or 'energy'"),
        ("/options/algorithm", "nearest_fog", "/options/goal", "is not supported by nearest_fog"),
        ("/options/algorithm", "inexact_mm", "/options/goal", "is not supported by inexact_mm"),
        ("/options/scheme", "cooperative", "/options/goal", "is not supported by the cooperative scheme"),
        ("/snapshot/devices/2/deadline_s", ABSENT, None, "is required under the goal energy"),
        ("/snapshot/devices/2/deadline_s", None, None, "is required under the goal energy"),
        ("/snapshot/devices/2/deadline_s", 0, None, "must be positive"),
        ("/snapshot/devices/2/deadline_ms", 10, None, "the nearest known field is 'deadline_s'"),
        ("/snapshot/devices/2/value", 0, None, "must be positive"),
        ("/snapshot/devices/2/return_delay_s", -1, None, "must be at least 0"),
        ("/snapshot/devices/2/amplifier_efficiency", 35, None, "must be at most 1"),
        ("/snapshot/devices/2/circuit_power_w", "0.1", None, "must be a number"),
        ("/snapshot/devices/2/energy_weight", -1, None, "must be at least 0"),
        ("/snapshot/devices/2/local_flop_per_s", 1e9, "/snapshot/devices/2/local_joule_per_flop", "is required"),
    ],
)
def test_a_bad_request_is_refused_with_a_pointer(api, place, value, pointer, cause):
    [error] = problem_of(api.post("/v1/jobs", json=with_value(place, value, overloaded("energy"))), 422)["errors"]
    assert error["pointer"] == (pointer or place)
    assert cause in error["detail"]


@pytest.mark.parametrize("goal", GOALS)
def test_an_evaluation_excuses_the_unserved_and_not_the_late(api, goal):
    body = overloaded(goal)
    snapshot, plan = body["snapshot"], job_for(api, body)["decision"]
    missing = [("missing_device", name) for name in reasons_in(plan)]
    assert violations_of(api, snapshot, without_shares(plan)) == []
    assert violations_of(api, snapshot, {**plan, "goal": "latency"}) == missing
    assert violations_of(api, snapshot, {**plan, "unserved": plan["unserved"][1:]}) == missing[:1]
    bare = {**plan, "unserved": [{"id": name} for name in reasons_in(plan)]}
    assert set(reasons_in(evaluation_of(api, snapshot, bare)).values()) == {"overload"}

    snapshot["devices"][1]["deadline_s"] = 0.005
    late = evaluation_of(api, snapshot, plan)
    assert [device["meets_deadline"] for device in late["devices"]] == [False, True]
    assert (late["feasible"], late["served_value"]) == (False, 1)
    assert violations_of(api, snapshot, plan) == [("late", "ue-2")]


def test_a_plans_unserved_are_checked_only_where_they_count(api):
    body = overloaded()
    plan = job_for(api, body)["decision"]
    for unserved, pointer in (([{"id": "ue-2"}], "/decision/devices/0/id"), ("all", "/decision/unserved")):
        request = {"snapshot": body["snapshot"], "decision": {**plan, "unserved": unserved}}
        [error] = problem_of(api.post("/v1/evaluations", json=request), 422)["errors"]
        assert error["pointer"] == pointer
        assert evaluation_of(api, body["snapshot"], {**plan, "unserved": unserved, "goal": None})["unserved"] == []


def test_warm_start_jobs_remember_a_device_while_it_is_idle(api):
    def with_only(*ids):
        body = overloaded()
        snapshot = body["snapshot"]
        snapshot["devices"] = [device for device in snapshot["devices"] if device["id"] in ids]
        snapshot["channels"] = [link for link in snapshot["channels"] if link["device"] in ids]
        return body

    job, idle = job_for(api, with_only("ue-2", "ue-4")), []
    for ids in (["ue-4"], [], ["ue-2"]):
        previous, job = job, job_for(api, with_only(*ids), warm_start_job=job["id"])
        assert "cold_start" not in [warning["code"] for warning in job["decision"]["warnings"]]
        idle.append([(device["id"], device["node"]) for device in job["decision"]["idle_devices"]])
    assert idle == [[("ue-2", "fog-1")], [("ue-4", "fog-1"), ("ue-2", "fog-1")], [("ue-4", "fog-1")]]
    request = JobRequest.model_validate(with_only("ue-2"))
    expected = solve(request.snapshot, request.options, warm_start=Decision.model_validate(previous["decision"]))
    assert untimed(job["decision"]) == untimed(expected.model_dump())


@pytest.mark.parametrize("goal", GOALS)
def test_a_job_shows_its_value_as_it_runs_and_serves_nobody_late_when_cancelled(api, goal):
    path = submit(api, {"snapshot": FACTORY, "options": {"goal": goal, "effort": 1000}})
    with api.stream("GET", f"{path}/events") as stream:
        events = events_in(stream)
        progress = next(job["progress"] for _, job in events if job["progress"] and job["progress"]["served_value"])
        api.post(f"{path}/cancel")
        *_, (name, job) = events
    decision = job["decision"]
    assert (name, job["status"], decision["stop_reason"]) == ("ended", "cancelled", "cancelled")
    assert progress == {**decision["history"][progress["iteration"]], "lower_bound_s": 0}
    assert ("weighted_energy_j" in progress) == (goal == "energy")
    assert progress["served_value"] <= decision["served_value"] <= decision["value_upper_bound"]
    assert_nobody_is_late(api, FACTORY, decision)


def test_a_job_with_no_time_serves_nobody_late(api):
    decision = job_for(api, {"snapshot": FACTORY, "options": {"goal": "energy", "time_limit_s": 1e-6}})["decision"]
    assert decision["stop_reason"] == "time_limit"
    assert_nobody_is_late(api, FACTORY, decision)


def test_the_client_evaluates_a_decision_under_its_goal(api, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    request = JobRequest.model_validate(overloaded("energy"))
    with Client(str(api.base_url)) as client:
        decision = client.solve(request.snapshot, request.options)
        evaluation = client.evaluate(request.snapshot, decision)
    assert (evaluation.goal, evaluation.feasible, evaluation.unserved) == ("energy", True, decision.unserved)
