"""start_within_s."""

import time

import pytest

from fran_service.store.worker import WorkerStore
from tests.service.bodies import ended, example, metrics_of, problem_of, submit
from tests.service.processes import eventually


def outcome(job):
    return job["status"], job["error"] and job["error"]["code"], job["attempts"], job["started_at"]


EXPIRED = ("failed", "expired", 0, None)


def test_a_waiting_caller_hears_that_the_job_has_expired(harness, idle_api):
    answer = idle_api.post("/v1/jobs?wait_s=60", json={**example(), "start_within_s": 0.05})
    assert (answer.status_code, outcome(answer.json())) == (200, EXPIRED)
    assert idle_api.get(f"{answer.headers['Location']}/request").json()["start_within_s"] == 0.05
    assert metrics_of(idle_api)["fran_jobs_ended_total", "fast", "failed"] == 1
    assert not harness.redis.exists("fran.interactive", "fran:must_start")


def test_a_job_that_nobody_asks_for_expires_and_frees_its_place(harness, idle_api):
    lasting, _ = (submit(idle_api, start_within_s=seconds) for seconds in (3600, 0.01))
    eventually(lambda: metrics_of(idle_api)["fran_jobs_queued", "interactive"] == 1)
    assert [outcome(job) for job in idle_api.get("/v1/jobs?status=failed").json()["jobs"]] == [EXPIRED]
    assert idle_api.get(lasting).json()["status"] == "queued"
    for job in idle_api.get("/v1/jobs").json()["jobs"]:
        idle_api.delete(f"/v1/jobs/{job['id']}")
    assert harness.job_keys() == set()


def test_a_late_job_is_never_claimed_even_before_a_sweep_finds_it(harness, idle_api):
    late, next_one = submit(idle_api, start_within_s=3600), submit(idle_api)
    harness.redis.hincrby(f"fran:job:{late.rpartition('/')[2]}", "created_at", -3_600_001)
    store = WorkerStore(harness.redis_url)
    assert store.claim("interactive") is None
    assert next_one.endswith(store.claim("interactive").attempt.job_id)
    assert outcome(idle_api.get(late).json()) == EXPIRED


def test_a_job_that_started_in_time_may_be_tried_again(harness, idle_api):
    path, store = submit(idle_api, start_within_s=3600), WorkerStore(harness.redis_url)
    attempt = store.claim("interactive").attempt
    harness.redis.hincrby(f"fran:job:{attempt.job_id}", "created_at", -3_600_001)
    store.lose(attempt)
    assert idle_api.get(path).json()["status"] == "queued"
    assert store.claim("interactive").attempt.number == 2


def test_a_job_in_time_is_solved_and_its_limit_is_part_of_the_request(api):
    key = {"Idempotency-Key": str(time.time_ns())}
    path = api.post("/v1/jobs", json={**example(), "start_within_s": 3600}, headers=key).headers["Location"]
    assert ended(api, path)["status"] == "succeeded"
    problem_of(api.post("/v1/jobs", json={**example(), "start_within_s": 1800}, headers=key), 422)


@pytest.mark.parametrize("value", [0, -1, "1", 1e10, True])
def test_a_limit_that_is_no_duration_is_pointed_at(api, value):
    [error] = problem_of(api.post("/v1/jobs", json={**example(), "start_within_s": value}), 422)["errors"]
    assert error["pointer"] == "/start_within_s"
