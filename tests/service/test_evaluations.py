import json

import pytest

from benchmarks.drops import FAMILIES, draw
from fran_service.api.handlers import HANDLERS
from fran_service.settings import Limits
from tests.physics import assert_feasible, close_to
from tests.service.bodies import ABSENT, example, example_evaluation, problem_of, with_value
from tests.solver.helpers import SCHEMES, evaluated


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_jobs_decision_with_all_of_an_operators_fields_evaluates_to_itself(api, scheme):
    snapshot = draw(FAMILIES["operated"], 0)
    job = api.post("/v1/jobs?wait_s=60", json={"snapshot": snapshot, "options": {"scheme": scheme}}).json()
    assert_feasible(snapshot, job["decision"])
    evaluation = api.post("/v1/evaluations", json={"snapshot": snapshot, "decision": job["decision"]}).json()
    assert (evaluation["violations"], evaluation["objective_s"]) == ([], close_to(job["decision"]["objective_s"]))


def test_an_evaluation_needs_neither_redis_nor_a_worker_and_takes_any_encoding(harness):
    _, api = harness.start_gateway()
    body = example_evaluation()
    answer = api.post("/v1/evaluations", content=json.dumps(body).encode("utf-16"))
    assert answer.json() == evaluated(body["snapshot"], body["decision"])


def test_an_infeasible_plan_is_an_answer_with_null_for_an_infinite_latency(api):
    answer = api.post("/v1/evaluations", json=with_value("/snapshot/cloud", ABSENT, example_evaluation()))
    evaluation = answer.json()
    assert (answer.status_code, evaluation["feasible"], evaluation["max_latency_s"]) == (200, False, None)
    assert [device["latency"]["total_s"] is None for device in evaluation["devices"]] == [False, True]


@pytest.mark.parametrize(
    ("pointer", "value", "cause"),
    [
        ("/decision", ABSENT, "is required"),
        ("/decision/scheme", ABSENT, "is required"),
        ("/decision/devices/1/beamformer/re", [1], "has length 1, but must have 2"),
        ("/decision/devices/1/beamformer/re/0", 1e200, "must be at most 1e+30"),
        ("/decision/devices/1/compute_flop_per_s", -1, "must be at least 0"),
        ("/snapshot/devices/0/weight", 0, "must be positive"),
    ],
)
def test_a_malformed_request_is_refused_with_a_pointer(api, pointer, value, cause):
    [error] = problem_of(api.post("/v1/evaluations", json=with_value(pointer, value, example_evaluation())), 422)[
        "errors"
    ]
    assert error["pointer"] == pointer
    assert cause in error["detail"]


def test_a_network_too_large_for_its_scheme_is_refused(api):
    body = {"snapshot": draw({"devices": 501, "nodes": 1}, 0), "decision": {"scheme": "cooperative", "devices": []}}
    assert problem_of(api.post("/v1/evaluations", json=body), 422)["errors"][0]["pointer"] == "/decision/scheme"


def test_a_job_is_refused_at_once_if_its_algorithm_would_ignore_a_field(api):
    body = with_value(
        "/snapshot/devices/1/local_flop_per_s", 1e9, {**example(), "options": {"algorithm": "inexact_mm"}}
    )
    [error] = problem_of(api.post("/v1/jobs", json=body), 422)["errors"]
    assert error["pointer"] == "/snapshot/devices/1/local_flop_per_s"


def test_a_plan_without_beams_is_completed_within_the_limits_of_decisions(api):
    body = example_evaluation()
    for device in body["decision"]["devices"]:
        del device["beamformer"]
    evaluation = api.post("/v1/evaluations", json=body).json()
    assert (evaluation["completed"], evaluation) == (True, evaluated(body["snapshot"], body["decision"]))
    body["snapshot"] = draw({"devices": 201, "nodes": 1, "node_antennas": 1}, 0)
    [error] = problem_of(api.post("/v1/evaluations", json=body), 422)["errors"]
    assert "too large for a plan without beams, with 201 devices" in error["detail"]


def test_the_time_limit_of_decisions_cuts_a_completion_short():
    snapshot = draw({}, 0)
    routes = [{"id": device["id"], "compute_at": "fog", "node": "fog-1"} for device in snapshot["devices"]]
    body = json.dumps({"snapshot": snapshot, "decision": {"scheme": "non_cooperative", "devices": routes}}).encode()
    evaluation = json.loads(HANDLERS["evaluation"](body, Limits(max_decision_s=1e-9)).pieces[0])
    assert (evaluation["stop_reason"], evaluation["feasible"]) == ("time_limit", True)
