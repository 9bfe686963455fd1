"""`fran gateway` and `fran worker` on a Redis that they are given, while the others come and go."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.service.bodies import ended, example, example_evaluation, long_job, metrics_of, once, problem_of, submit
from tests.service.processes import DURABLE, TIMEOUT_S, eventually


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
    in_flux = {("fran_redis_memory_used_bytes",): 0}
    assert metrics_of(idle_api) | in_flux == metrics_of(other) | in_flux


def test_a_worker_takes_interactive_jobs_first_and_each_kind_in_order(harness, idle_api):
    paths = [submit(idle_api, priority=priority) for priority in ("batch", "interactive") * 3]
    worker = harness.start_worker()
    ended(idle_api, paths[-2])
    started = [f"/v1/jobs/{line['job_id']}" for line in worker.log_lines(message="Job started")]
    assert started == paths[1::2] + paths[::2]


def test_a_redis_that_would_lose_jobs_is_warned_of_once_even_if_it_comes_late_or_changes(harness):
    processes = [harness.start_gateway()[0], harness.start("fran", "worker", FRAN_REDIS_URL=harness.redis_url)]
    harness.start_redis(["--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru"])
    for name, value, words in (
        ("maxmemory", "2gb", "appendonly to yes"),
        ("appendonly", "yes", "maxmemory-policy to noeviction"),
        ("maxmemory-policy", "noeviction", "appendfsync to always"),
        ("no-appendfsync-on-rewrite", "yes", "no-appendfsync-on-rewrite to no"),
    ):
        harness.redis.config_set(name, value)
        for process in processes:
            process.wait_for(words)
    harness.redis.config_set("appendfsync", "always", "no-appendfsync-on-rewrite", "no")
    for process in processes:
        process.wait_for("now set up to keep every job")
        assert process.output().count("Set its") == 4
    harness.redis.config_set("appendfsync", "no")
    eventually(lambda: processes[0].output().count("appendfsync to always") == 2)


def test_a_redis_that_hides_its_settings_is_not_taken_for_durable(harness):
    harness.start_redis([*DURABLE, "--rename-command", "CONFIG", ""])
    gateway, api = harness.start_gateway()
    gateway.wait_for("check yourself that its appendfsync is always")
    submit(api)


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
def test_a_gateway_never_loads_cvxpy_or_numba(api, shared_harness):
    api.post("/v1/jobs?wait_s=60", json=example()).raise_for_status()
    api.post("/v1/evaluations", json=example_evaluation()).raise_for_status()
    loaded = " ".join(library.path for library in shared_harness.gateway.handle.memory_maps())
    assert [name for name in ("pydantic_core", "cvxpy", "llvmlite") if name in loaded] == ["pydantic_core"]
