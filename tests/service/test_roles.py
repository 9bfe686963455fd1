"""`fran gateway` and `fran worker` on a Redis that they are given, while the others come and go."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fran_service.errors import StartError
from fran_service.jobs.connections import check_redis
from fran_service.jobs.queue import broker_url, enqueue, new_celery
from fran_service.jobs.worker_store import WorkerStore
from fran_service.schema import JobError
from tests.service.bodies import example, example_evaluation, long_job, problem_of
from tests.service.processes import PATIENCE_S, eventually, run

SAVED_RECORDS = json.loads((Path(__file__).parent / "records_format_1.json").read_text())


def test_a_gateway_says_what_is_missing_and_recovers(lab):
    _, api = lab.start_gateway()
    for answer in (api.get("/readyz"), api.post("/v1/jobs", json=example()), api.get("/v1/jobs/any")):
        assert "Redis" in problem_of(answer, 503)["detail"]
        assert answer.headers["Retry-After"] == "1"

    lab.start_redis()
    assert "worker" in problem_of(api.get("/readyz"), 503)["detail"]
    path = api.post("/v1/jobs", json=example()).headers["Location"]
    assert api.get(path, params={"wait_s": 0.1}).json()["status"] == "queued"

    worker = lab.start_worker(api)
    assert api.get(path, params={"wait_s": 60}).json()["status"] == "succeeded"
    worker.wait_for("Taking jobs")
    worker.handle.send_signal(signal.SIGINT)
    assert worker.handle.wait(PATIENCE_S) == 0
    assert "worker" in problem_of(api.get("/readyz"), 503)["detail"]


def test_a_running_job_and_later_ones_survive_a_restart_of_redis(lab):
    server, (_, api) = lab.start_redis(), lab.start_gateway()
    worker = lab.start_worker(api)
    path = api.post("/v1/jobs", json=long_job(seconds=3)).headers["Location"]
    eventually(lambda: api.get(path).json()["status"] == "running")
    server.kill()
    problem_of(api.get(path), 503)
    worker.wait_for("Holding job")
    lab.start_redis()
    assert api.get(path, params={"wait_s": 60}).json()["status"] == "succeeded"
    assert api.post("/v1/jobs?wait_s=60", json=example()).json()["status"] == "succeeded"
    eventually(lambda: lab.redis.pubsub_numsub("fran:ended") == [("fran:ended", 1)])


def test_a_job_that_keeps_losing_its_process_fails(lab):
    lab.start_redis()
    _, api = lab.start_gateway()
    worker = lab.start_worker(api)
    path = api.post("/v1/jobs", json=long_job(seconds=600)).headers["Location"]
    for attempt in (1, 2, 3):
        eventually(lambda attempt=attempt: api.get(path).json()["attempts"] == attempt)
        worker.handle.children()[0].kill()
    job = api.get(path, params={"wait_s": 60}).json()
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 3)
    assert api.post("/v1/jobs?wait_s=60", json=example()).json()["status"] == "succeeded"


def test_orderly_stops_never_fail_a_job(lab):
    lab.start_redis()
    _, api = lab.start_gateway()
    path = api.post("/v1/jobs", json=long_job(seconds=600)).headers["Location"]
    stops = [(os.kill, signal.SIGQUIT), (os.killpg, signal.SIGTERM)] * 2
    for attempt, (send, number) in enumerate(stops, 1):
        worker = lab.start_worker(api)
        eventually(lambda: api.get(path).json()["status"] != "queued")
        send(worker.handle.pid, number)
        assert worker.handle.wait(PATIENCE_S) == 0
        job = api.get(path).json()
        assert (job["status"], job["attempts"]) == ("queued", attempt)


def test_a_full_redis_is_named(lab):
    lab.start_redis(["--maxmemory", "1"])
    _, api = lab.start_gateway()
    assert "Redis is full" in problem_of(api.post("/v1/jobs", json=example()), 503)["detail"]


def test_only_the_latest_attempt_ends_a_job_and_only_once(lab):
    lab.start_redis()
    _, api = lab.start_gateway()
    job_id, store = api.post("/v1/jobs", json=example()).json()["id"], WorkerStore(lab.redis_url)
    earlier, later = store.claim(job_id), store.claim(job_id)
    for claim, message in ((earlier, "overtaken"), (later, "first"), (later, "second")):
        store.end(claim, JobError(code="solver_error", message=message))
    assert api.get(f"/v1/jobs/{job_id}").json()["error"]["message"] == "first"
    assert (store.claim(job_id), store.claim("unknown")) == (None, None)


def test_a_stopping_gateway_answers_those_who_wait(lab):
    lab.start_redis()
    gateway, api = lab.start_gateway()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(api.post, "/v1/jobs?wait_s=60", json=example())
        eventually(lambda: lab.redis.llen("fran.interactive"))
        gateway.handle.terminate()
        assert waiting.result().status_code == 202
    gateway.handle.wait(PATIENCE_S)
    assert "Traceback" not in gateway.output()


@pytest.mark.parametrize("name", SAVED_RECORDS)
def test_records_of_format_1_open_whole(api, shared_lab, name):
    record, job = SAVED_RECORDS[name]["record"], SAVED_RECORDS[name]["job"]
    shared_lab.redis.hset(f"fran:job:{job['id']}", mapping=record)
    if decision := job["decision"]:  # Fields that it was stored without are null.
        devices = [{**device, "sinr_db": None, "transmit_energy_j": None} for device in decision["devices"]]
        job = {**job, "decision": {**decision, "devices": devices, "bottleneck": None}}
    assert api.get(f"/v1/jobs/{job['id']}").json() == job


@pytest.mark.parametrize(("changes", "code"), [({}, None), ({"request": '{"newer": 1}'}, "unreadable_request")])
def test_a_queued_record_of_format_1_ends(api, shared_lab, changes, code):
    job_id = f"queued-{code}"
    shared_lab.redis.hset(f"fran:job:{job_id}", mapping=SAVED_RECORDS["queued"]["record"] | changes)
    with new_celery(shared_lab.redis_url) as celery:
        enqueue(celery, job_id, "interactive")
    job = api.get(f"/v1/jobs/{job_id}?wait_s=60").json()
    assert (job["status"], job["error"] and job["error"]["code"]) == ("failed" if code else "succeeded", code)


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of loaded libraries")
def test_a_gateway_never_loads_the_numeric_libraries(api, shared_lab):
    api.post("/v1/jobs?wait_s=60", json=example()).raise_for_status()
    api.post("/v1/evaluations", json=example_evaluation()).raise_for_status()
    loaded = " ".join(library.path for library in shared_lab.gateway.handle.memory_maps())
    assert [name for name in ("pydantic_core", "numba", "llvmlite", "cvxpy") if name in loaded] == ["pydantic_core"]


@pytest.mark.parametrize(
    ("given", "for_celery"),
    [
        ("redis://:p%40ss@host:1/2", "redis://:p%40ss@host:1/2"),
        ("redis://host?db=4", "redis://host/4"),
        ("rediss://host/0", "rediss://host/0?ssl_cert_reqs=required"),
        ("unix:///run/redis.sock?db=2", "redis+socket:///run/redis.sock?virtual_host=2"),
    ],
)
def test_celery_is_sent_to_the_same_database(given, for_celery):
    assert broker_url(given) == for_celery


@pytest.mark.parametrize(
    "url", ["127.0.0.1", "http://127.0.0.1", "redis://127.0.0.1/a", "redis://127.0.0.1?a=1", "unix://"]
)
def test_a_url_that_either_client_would_misread_is_refused(url):
    with pytest.raises(StartError, match="must look like"):
        check_redis(url)


@pytest.mark.parametrize("role", ["serve", "gateway", "worker"])
def test_a_redis_that_refuses_gets_one_line_without_the_password(lab, role):
    lab.start_redis(["--requirepass", "secret"])
    for password, database, words in (("not-secret", 0, "password"), ("secret", 99, "out of range")):
        url = f"redis://:{password}@127.0.0.1:{lab.redis_port}/{database}"
        status, _, errors = run("fran", role, FRAN_REDIS_URL=url, FRAN_PORT="0")
        assert (status, errors.count("\n"), words in errors, "secret" in errors) == (1, 1, True, False)
