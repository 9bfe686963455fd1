"""`fran gateway` and `fran worker` on a Redis that they are given, while the others come and go."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.service.bodies import ended, example, example_evaluation, long_job, metrics_of, once, problem_of, submit
from tests.service.processes import TIMEOUT_S, eventually


def test_a_gateway_says_what_is_missing_and_recovers(harness):
    _, api = harness.start_gateway()
    for answer in (api.get("/readyz"), api.post("/v1/jobs", json=example()), api.get("/v1/jobs/any")):
        assert "Redis" in problem_of(answer, 503)["detail"]
        assert answer.headers["Retry-After"] == "1"

    harness.start_redis()
    assert "worker" in problem_of(api.get("/readyz"), 503)["detail"]
    path = api.post("/v1/jobs", json=example()).headers["Location"]
    assert api.get(path, params={"wait_s": 0.1}).json()["status"] == "queued"

    worker = harness.start_worker()
    assert api.get(path, params={"wait_s": 60}).json()["status"] == "succeeded"
    assert api.get("/readyz").is_success
    worker.handle.send_signal(signal.SIGINT)
    assert worker.handle.wait(TIMEOUT_S) == 0
    assert "worker" in problem_of(api.get("/readyz"), 503)["detail"]


def test_two_gateways_and_two_workers_share_one_redis(harness, idle_api):
    other, workers = harness.start_gateway()[1], [harness.start_worker(), harness.start_worker()]
    held = [submit(api, long_job()) for api in (idle_api, other)]
    for path in held:
        once(other, path, status="running")
    waiting = [submit(idle_api) for _ in range(10)]
    assert [api.post(f"{path}/cancel").is_success for api, path in zip((other, idle_api), held, strict=True)] == [1, 1]
    assert [ended(other, path)["status"] for path in held + waiting] == ["cancelled"] * 2 + ["succeeded"] * 10
    started = [[line["job_id"] for line in worker.log_lines(message="Job started")] for worker in workers]
    assert all(started)
    assert sorted(f"/v1/jobs/{job_id}" for ids in started for job_id in ids) == sorted(held + waiting)
    metrics_of(other)  # which hands in its count of answers
    assert metrics_of(idle_api) == metrics_of(other)


def test_a_worker_takes_interactive_jobs_first_and_each_kind_in_order(harness, idle_api):
    paths = [submit(idle_api, priority=priority) for priority in ("batch", "interactive") * 3]
    worker = harness.start_worker()
    ended(idle_api, paths[-2])
    started = [f"/v1/jobs/{line['job_id']}" for line in worker.log_lines(message="Job started")]
    assert started == paths[1::2] + paths[::2]


def test_a_redis_that_would_lose_jobs_is_warned_of(harness):
    harness.start_redis(["--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru"])
    messages = [line["message"] for line in harness.start_gateway()[0].log_lines(level="WARNING")]
    assert ["appendonly" in messages[0], "noeviction" in messages[1]] == [True, True]


def test_a_stopping_gateway_answers_those_who_wait(harness):
    harness.start_redis()
    gateway, api = harness.start_gateway()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(api.post, "/v1/jobs?wait_s=60", json=example())
        eventually(lambda: harness.redis.llen("fran.interactive"))
        gateway.handle.terminate()
        assert waiting.result().status_code == 202
    gateway.handle.wait(TIMEOUT_S)
    assert "Traceback" not in gateway.output()


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of loaded libraries")
def test_a_gateway_never_loads_cvxpy(api, shared_harness):
    api.post("/v1/jobs?wait_s=60", json=example()).raise_for_status()
    api.post("/v1/evaluations", json=example_evaluation()).raise_for_status()
    loaded = " ".join(library.path for library in shared_harness.gateway.handle.memory_maps())
    assert [name for name in ("pydantic_core", "cvxpy") if name in loaded] == ["pydantic_core"]
