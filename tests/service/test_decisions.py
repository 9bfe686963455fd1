"""POST /v1/decisions."""

import asyncio
import gzip
import json
import select
import signal
from contextlib import closing

import psutil
import pytest

from fran_service.api.helper_pool import HelperPool
from fran_service.settings import Limits
from fran_solver import Decision, Options, Snapshot, solve
from tests.service.bodies import example, example_5g, long_job, metrics_of, overloaded, problem_of, with_value
from tests.service.processes import TIMEOUT_S, Harness, eventually, is_alive
from tests.solver.helpers import drop, untimed

ROUTE, SMALL = "/v1/decisions", {"snapshot": example()["snapshot"]}
ENDLESS = json.dumps(long_job(60))


@pytest.fixture(scope="module")
def lone(tmp_path_factory):
    """A gateway with no Redis, and one process that may solve for a minute."""
    with closing(Harness(tmp_path_factory.mktemp("lone"))) as harness:
        harness.gateway, harness.api = harness.start_gateway(FRAN_MAX_DECISION_S="60")
        yield harness


def answered(api):
    return eventually(lambda: api.post(ROUTE, json=SMALL).is_success)


def start_endless(harness):
    """The caller and the process, once that is solving."""
    answered(harness.api)
    [helper], caller = harness.gateway.handle.children(), harness.connect(harness.api)
    before_s = helper.cpu_times().user
    caller.request("POST", ROUTE, ENDLESS)
    eventually(lambda: helper.cpu_times().user > before_s + 0.3)
    return caller, helper


@pytest.mark.parametrize(
    "body",
    [
        SMALL,
        {"snapshot": example_5g()["snapshot"]},
        overloaded("energy"),
        {"snapshot": drop(), "options": {"scheme": "cooperative", "seed": 4}},
        {"snapshot": drop(), "options": {"algorithm": "nearest_cloud"}},
    ],
    ids=["listed", "packed", "energy", "cooperative", "baseline"],
)
def test_the_decision_is_the_librarys_even_without_redis(lone, body):
    snapshot, options = Snapshot.model_validate(body["snapshot"]), Options(**body.get("options", {}))
    cold = lone.api.post(ROUTE, content=gzip.compress(json.dumps(body).encode())).raise_for_status().json()
    warm = lone.api.post(ROUTE, json={**body, "warm_start": cold}).raise_for_status().json()
    assert untimed(cold) == untimed(solve(snapshot, options).model_dump())
    assert untimed(warm) == untimed(solve(snapshot, options, warm_start=Decision(**cold)).model_dump())


def test_nothing_is_stored_and_an_absent_time_limit_is_the_routes(harness, idle_api):
    body = with_value("/options/time_limit_s", None, long_job())
    assert idle_api.post(ROUTE, json=body).json()["stop_reason"] == "time_limit"
    assert harness.job_keys() == set()


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        ({**SMALL, "options": {"time_limit_s": 1.5}}, "/options/time_limit_s", "at most 1 "),
        ({**SMALL, "options": {"algorithm": "inexact_mm"}}, "/options/algorithm", "inexact_mm"),
        ({"snapshot": drop(devices=201, nodes=1)}, "/snapshot", "201 devices"),
        ({"snapshot": drop(devices=1, nodes=51)}, "/snapshot", "51 nodes"),
        ({"snapshot": drop(devices=1, node_antennas=65)}, "/snapshot", "65 antennas on a node"),
        ({"snapshot": drop(devices=16, radio={"subbands": 257})}, "", "4,194,304 bytes"),
        ({"snapshot": {**drop(devices=16), "radio": {"subbands": 257}}}, "/snapshot", "526,336 subbands × links"),
        *(({**SMALL, name: "a"}, f"/{name}", "unknown") for name in ("label", "priority", "warm_start_job")),
    ],
)
def test_what_needs_a_job_is_sent_there(idle_api, body, pointer, words):
    [error] = problem_of(idle_api.post(ROUTE, json=body), 422)["errors"]
    assert (error["pointer"], words in error["detail"], "/v1/jobs" in error["detail"]) == (pointer, True, True)


@pytest.mark.parametrize(
    "text",
    [
        "",
        '{"snapshot": 1, "snapshot": 2}',
        json.dumps(SMALL["snapshot"]),
        json.dumps(with_value("/snapshot/channels/0/re/0/0", "x", {"snapshot": drop()})),
        json.dumps({**SMALL, "options": {"goal": "deadlines"}}),
    ],
    ids=["empty", "repeated key", "bare snapshot", "text for a gain", "no deadlines"],
)
def test_bad_input_gets_the_error_that_a_job_would(api, text):
    assert problem_of(api.post(ROUTE, content=text), 422) == problem_of(api.post("/v1/jobs", content=text), 422)


@pytest.mark.parametrize(
    ("pointer", "value", "status"),
    [
        ("/devices/0/beamformer", {"re": [1.7e308] * 2, "im": [1.7e308] * 2}, 200),
        ("/devices/0/beamformer/re", [], 200),
        ("/devices/0/beamformer", {"re": [1] * 99, "im": [0] * 99}, 200),
        ("/devices/0/node", "nowhere", 200),
        ("/devices/0/first_subband", 10**30, 200),
        ("/devices/0/beamformer/re", ["x"] * 100_000, 422),
        ("/devices", None, 422),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_edited_warm_start_is_used_or_pointed_at(api, pointer, value, status):
    earlier = with_value(pointer, value, solve(Snapshot.model_validate(SMALL["snapshot"])).model_dump())
    answer = api.post(ROUTE, json={**SMALL, "warm_start": earlier})
    assert answer.status_code == status, answer.text
    if status == 422:
        [error] = answer.json()["errors"]
        assert error["pointer"].startswith(f"/warm_start{pointer}")


def test_a_busy_route_refuses_and_blocks_no_other_and_a_hang_up_frees_it(lone):
    caller, helper = start_endless(lone)
    refusal = lone.api.post(ROUTE, json=SMALL)
    assert ("busy" in problem_of(refusal, 429)["detail"], refusal.headers["Retry-After"]) == (True, "1")
    assert lone.api.get("/healthz").is_success
    caller.close()
    eventually(lambda: lone.api.post(ROUTE, json=SMALL).is_success, timeout_s=45)  # under the solve's own limit
    assert lone.gateway.handle.children() == [helper]


def test_a_caller_who_hangs_up_at_once_costs_no_solve(harness):
    _, api = harness.start_gateway(FRAN_MAX_DECISION_S="60")
    answered(api)
    for _ in range(3):
        with closing(harness.connect(api)) as caller:
            caller.request("POST", ROUTE, ENDLESS)
        api.get("/healthz")
        eventually(lambda: api.post(ROUTE, json=SMALL).is_success, timeout_s=45)


def test_a_request_that_comes_while_the_helpers_start_leaves_no_extra_one():
    async def count_helpers():
        pool, before = HelperPool(1, Limits(), solves=True), set(psutil.Process().children())
        await asyncio.gather(pool.start_helpers(), pool.run("decision", [json.dumps(SMALL).encode()], TIMEOUT_S))
        helpers = set(psutil.Process().children()) - before
        await pool.close()
        return len(helpers)

    assert asyncio.run(count_helpers()) == 1


def test_a_crash_costs_only_its_own_request_and_every_outcome_is_counted_once_redis_is_back(harness):
    def counts():
        return {key[1]: count for key, count in metrics_of(api).items() if key[0] == "fran_decision_seconds_count"}

    gateway, api = harness.start_gateway(FRAN_MAX_RUNNING_DECISIONS="2", FRAN_MAX_DECISION_S="60")
    problem_of(api.post(ROUTE, json={}), 422)
    helpers = eventually(lambda: len(found := gateway.handle.children()) == 2 and found)
    callers = [harness.connect(api) for _ in helpers]
    for caller in callers:
        caller.request("POST", ROUTE, ENDLESS)
    answers = []
    eventually(lambda: answers.append(api.post(ROUTE, json=SMALL).status_code) or answers[-1] == 429)
    helpers[0].send_signal(signal.SIGKILL)
    eventually(lambda: answers.append(api.post(ROUTE, json=SMALL).status_code) or answers[-1] == 200)
    assert is_alive(helpers[1])
    [crashed], _, _ = select.select([caller.sock for caller in callers], [], [])
    assert crashed.recv(12) == b"HTTP/1.1 503"
    for caller in callers:
        caller.close()

    harness.start_redis()
    expected = {"answered": answers.count(200), "busy": answers.count(429), "refused": 1, "failed": 1, "abandoned": 1}
    eventually(lambda: harness.redis.hlen("fran:tallies"))  # without anyone asking for the metrics
    eventually(lambda: counts()["abandoned"])
    assert counts() == counts() == expected
