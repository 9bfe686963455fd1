"""Real processes, killed while they have work. benchmarks/chaos.py does it for longer, and times the recoveries."""

import os
import random
import signal

import pytest

from benchmarks.chaos import run_chaos
from benchmarks.faults import Deployment
from fran_service.schema import JobError
from fran_service.store.worker import WorkerStore
from fran_service.worker import task
from fran_service.worker.state import ProcessState
from tests.service.bodies import ended, example, long_job, metrics_of, once, problem_of, submit
from tests.service.processes import TIMEOUT_S, eventually, is_alive


def test_a_job_that_keeps_losing_its_process_fails_and_the_rest_run(harness, idle_api):
    worker = harness.start_worker()
    path, *rest = [submit(idle_api, long_job()), *(submit(idle_api, priority="batch") for _ in range(10))]
    for attempt in (1, 2, 3):
        once(idle_api, path, attempts=attempt)
        worker.handle.children()[0].kill()
    job = ended(idle_api, path)
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 3)
    assert [ended(idle_api, path)["status"] for path in rest] == ["succeeded"] * 10
    assert all(line.startswith("{") for line in worker.output().partition("Taking jobs\n")[2].splitlines())


def test_a_process_whose_worker_dies_puts_its_job_back_and_ends(harness, idle_api):
    worker, path = harness.start_worker("--workers", 2), submit(idle_api, long_job())
    once(idle_api, path, status="running")
    processes = worker.handle.children()
    worker.handle.kill()
    eventually(lambda: not any(map(is_alive, processes)))
    assert (len(processes), idle_api.get(path).json()["status"]) == (2, "queued")


def test_a_killed_workers_job_goes_back_to_the_front_and_a_live_ones_stays(harness, idle_api):
    workers = []
    for label in ("lives", "dies"):
        workers.append(harness.start_worker())
        once(idle_api, submit(idle_api, long_job(label=label)), status="running")
    dies, lives = (f"/v1/jobs/{job['id']}" for job in idle_api.get("/v1/jobs").json()["jobs"])
    later = submit(idle_api)
    workers[0].handle.terminate()  # It must keep its lease even while it is stopping.
    workers[1].kill()
    once(idle_api, dies, status="queued", progress=None)
    harness.start_worker()
    once(idle_api, dies, status="running", attempts=2)
    assert [idle_api.get(path).json()["attempts"] for path in (lives, later)] == [1, 0]

    idle_api.post(f"{lives}/cancel")
    assert workers[0].handle.wait(TIMEOUT_S) == 0
    assert idle_api.get(lives).json()["decision"]["stop_reason"] == "cancelled"


def test_a_long_outage_of_redis_costs_no_attempt(harness, private_api):
    worker = harness.start_worker("--workers", 2)
    brief, lasting, *rest = [submit(private_api, body) for body in (long_job(9), long_job(), *[example()] * 10)]
    once(private_api, lasting, status="running")
    harness.redis_server.kill()
    for answer in (private_api.get(brief), private_api.post("/v1/jobs", json=example()), private_api.get("/v1/jobs")):
        assert ("Redis" in problem_of(answer, 503)["detail"], answer.headers["Retry-After"]) == (True, "1")
    assert metrics_of(private_api) == {("fran_redis_up",): 0}
    worker.wait_for("Waiting until Redis is back")  # by when both leases have lapsed
    harness.start_redis()
    jobs = [ended(private_api, path) for path in (brief, *rest, submit(private_api))]
    assert {(job["status"], job["attempts"]) for job in jobs} == {("succeeded", 1)}
    assert private_api.get(lasting).json().items() >= {"status": "running", "attempts": 1}.items()
    eventually(lambda: harness.redis.pubsub_numsub("fran:ended") == [("fran:ended", 1)])


def test_a_full_redis_refuses_new_jobs_and_finishes_those_that_it_has(harness, private_api):
    key = {"Idempotency-Key": "a"}
    paths = [private_api.post("/v1/jobs", json=example(), headers=key).headers["Location"]]
    paths += [submit(private_api) for _ in range(5)]
    harness.redis.delete("fran.interactive")  # as if workers had died after taking the messages
    harness.redis.config_set("maxmemory", 1)
    refusal = private_api.post("/v1/jobs", json=example())
    assert ("Redis is full" in problem_of(refusal, 503)["detail"], refusal.headers["Retry-After"]) == (True, "1")
    assert "Redis is full" in problem_of(private_api.get("/readyz"), 503)["detail"]
    assert {("fran_redis_full",): 1, ("fran_redis_takes_jobs",): 0}.items() <= metrics_of(private_api).items()
    assert private_api.post("/v1/jobs", json=example(), headers=key).headers["Location"] == paths[0]
    assert private_api.delete(paths.pop()).status_code == 204
    harness.start_worker()
    assert [ended(private_api, path)["status"] for path in paths] == ["succeeded"] * 5
    harness.redis.config_set("maxmemory", 0)
    assert ended(private_api, submit(private_api))["status"] == "succeeded"
    assert (private_api.get("/readyz").status_code, metrics_of(private_api)[("fran_redis_full",)]) == (200, 0)
    harness.gateway.wait_for("Redis takes new jobs again")
    assert harness.gateway.output().count("Redis is full") == 1


def test_a_solver_that_hangs_is_killed(harness, idle_api):
    worker = harness.start_worker(FRAN_HANG_GRACE_S="3")
    for seconds, is_cancelled, outcome in ((2, False, ("failed", "timeout")), (3600, True, ("cancelled", None))):
        path = submit(idle_api, long_job(seconds))
        eventually(lambda path=path: idle_api.get(path).json()["progress"])
        [process] = worker.handle.children()
        process.suspend()
        if is_cancelled:
            assert idle_api.post(f"{path}/cancel").json()["status"] == "running"
        job = ended(idle_api, path)
        assert (job["status"], job["error"] and job["error"]["code"], job["attempts"]) == (*outcome, 1)
        eventually(lambda process=process: not is_alive(process))
    assert ended(idle_api, submit(idle_api))["status"] == "succeeded"


def test_orderly_stops_never_fail_a_job(harness, idle_api):
    def twice(group, number):
        os.killpg(group, number)
        eventually(lambda: idle_api.get("/readyz").status_code == 503)
        assert idle_api.get(path).json()["status"] == "running"
        os.killpg(group, number)

    path = submit(idle_api, long_job())
    stops = [
        (os.kill, signal.SIGQUIT),
        (os.killpg, signal.SIGTERM),
        (os.killpg, signal.SIGQUIT),
        (twice, signal.SIGINT),
    ]
    for attempt, (send, number) in enumerate(stops, 1):
        worker = harness.start_worker()
        once(idle_api, path, status="running")
        send(worker.handle.pid, number)
        assert worker.handle.wait(TIMEOUT_S) == 0
        job = idle_api.get(path).json()
        assert (job["status"], job["attempts"]) == ("queued", attempt)
    assert metrics_of(idle_api)[("fran_attempts_lost_total",)] == 0


def test_an_algorithm_that_fails_to_load_fails_its_job(harness, idle_api, monkeypatch):
    def load(*_):
        raise ImportError

    monkeypatch.setattr(task, "load", load)
    path, store = submit(idle_api), WorkerStore(harness.redis_url)
    task.JobRunner(store, ProcessState(), 60).run(store.claim("interactive"))
    error = idle_api.get(path).json()["error"]
    assert (error["code"], "ImportError" in error["message"]) == ("solver_error", True)


def test_only_the_latest_attempt_ends_a_job_and_only_once(harness, idle_api):
    path, store = submit(idle_api), WorkerStore(harness.redis_url)
    earlier = store.claim("interactive").attempt
    store.lose(earlier)
    later = store.claim("interactive").attempt
    ends = ((earlier, "overtaken"), (later, "first"), (later, "second"))
    statuses = [store.end(attempt, JobError(code="solver_error", message=message)) for attempt, message in ends]
    assert (statuses, idle_api.get(path).json()["error"]["message"]) == (["gone", "failed", "gone"], "first")
    assert store.claim("interactive") is None


@pytest.mark.parametrize("end", [WorkerStore.lose, WorkerStore.release])
def test_a_job_that_was_told_to_stop_never_runs_again(harness, idle_api, end):
    path, store = submit(idle_api), WorkerStore(harness.redis_url)
    attempt = store.claim("interactive").attempt
    idle_api.post(f"{path}/cancel")
    end(store, attempt)
    assert (idle_api.get(path).json()["status"], store.claim("interactive")) == ("cancelled", None)


@pytest.mark.longest
def test_every_job_ends_once_through_a_kill_of_each_kind(harness):
    rng, faults = random.Random(0), list(Deployment.FAULTS)
    report = run_chaos(Deployment(harness, rng), 150, faults, rng)
    assert (report.faults, report.problems) == (faults, [])
