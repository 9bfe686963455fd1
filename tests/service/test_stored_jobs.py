"""Records as earlier releases wrote them. The saved files are never regenerated."""

import base64
import json
from pathlib import Path
from uuid import uuid4

import pytest

from fran_service.codecs.canonical import fingerprint
from fran_service.schema import Job, JobRequest
from fran_service.store.record import FORMAT
from fran_service.worker.celery_app import new_celery
from fran_solver import Decision, solve
from tests.service.bodies import ended, metrics_of, problem_of, submit
from tests.service.processes import eventually
from tests.solver.helpers import untimed

SAVED = {n: json.loads((Path(__file__).parent / f"records_format_{n}.json").read_text()) for n in range(1, 8)}
# All of a Redis that release 0.1.0 left, with each job's body and what that release answered. A job's name is its
# idempotency key.
RELEASED = json.loads((Path(__file__).parent / "release_0_1" / "jobs.json").read_text())


def store(harness, saved, **changes):
    """With no expiry. Returns the job's path."""
    record = saved["record"] | changes
    if "gains" in saved:  # Since format 6, these bytes follow the request's JSON.
        record["request"] = record["request"].encode() + b"\n" + base64.b64decode(saved["gains"])
    harness.redis.hset(f"fran:job:{saved['job']['id']}", mapping=record)
    return f"/v1/jobs/{saved['job']['id']}"


def as_given(saved):
    return saved.get("as_given") or json.loads(saved["record"]["request"])


def restore(redis, keys):
    writers = {
        "string": redis.set,
        "zset": redis.zadd,
        "hash": lambda key, value: redis.hset(key, mapping=value),
        "list": lambda key, value: redis.rpush(key, *value),
    }
    for key, saved in keys.items():
        writers[saved["type"]](key, saved["value"])


def assert_holds(whole, part):
    """Later releases may add fields."""
    if isinstance(part, dict):
        for name, value in part.items():
            assert_holds(whole[name], value)
    elif isinstance(part, list):
        for pair in zip(whole, part, strict=True):
            assert_holds(*pair)
    else:
        assert whole == part


@pytest.mark.parametrize("number", SAVED)
def test_saved_records_open_whole(harness, idle_api, number):
    eventually(lambda: harness.redis.exists("fran:filed"))
    for saved in SAVED[number].values():
        path = store(harness, saved)
        job = idle_api.get(path).json()
        assert_holds(job, saved["job"])
        assert job == Job.model_validate(job).model_dump(mode="json"), "a new field needs a new format number"
        request = as_given(saved)
        assert idle_api.get(f"{path}/request?defaults=false").json() == request
        assert idle_api.get(f"{path}/request").json() == (saved["request"] if number >= 3 else request)


@pytest.mark.parametrize("number", SAVED)
def test_the_client_reads_the_answers_of_every_format(number):
    for saved in SAVED[number].values():
        assert_holds(Job.model_validate(saved["job"]).model_dump(mode="json"), saved["job"])


@pytest.mark.parametrize("number", list(SAVED)[1:])
def test_saved_fingerprints_hold(number):
    records = [saved for saved in SAVED[number].values() if "fingerprint" in saved["record"]]
    assert records
    for saved in records:
        assert fingerprint(JobRequest.model_validate(as_given(saved))) in saved["record"]["fingerprint"].split()


@pytest.mark.parametrize("number", SAVED)
def test_a_saved_decision_is_a_warm_start_under_a_later_goal(api, shared_harness, number):
    saved = SAVED[number]["succeeded"]
    snapshot = as_given(saved)["snapshot"]
    snapshot = snapshot | {"devices": [device | {"deadline_s": 1} for device in snapshot["devices"]]}
    body = {"snapshot": snapshot, "options": {"goal": "deadlines"}, "warm_start_job": saved["job"]["id"]}
    store(shared_harness, saved)
    decision = ended(api, submit(api, body))["decision"]
    shared_harness.redis.delete(f"fran:job:{saved['job']['id']}")
    assert "cold_start" not in [warning["code"] for warning in decision["warnings"]]
    request, warm_start = JobRequest.model_validate(body), Decision.model_validate(saved["job"]["decision"])
    assert untimed(decision) == untimed(solve(request.snapshot, request.options, warm_start=warm_start).model_dump())


def test_the_present_format_has_saved_records():
    assert max(SAVED) == FORMAT


def test_the_jobs_of_release_0_1_open_run_and_are_found_by_their_keys(harness):
    def send_again(name, body):
        return api.post("/v1/jobs", json=body, headers={"Idempotency-Key": name})

    harness.start_redis()
    restore(harness.redis, RELEASED["redis"])
    api = harness.client(harness.start_gateway(FRAN_API_KEYS=RELEASED["api_key"])[1].base_url, RELEASED["api_key"])
    for name, saved in RELEASED["jobs"].items():
        path = f"/v1/jobs/{saved['job']['id']}"
        job = api.get(path).json()
        assert_holds(job, saved["job"])
        assert job == Job.model_validate(job).model_dump(mode="json"), "a new field needs a new format number"
        assert api.get(f"{path}/request").json() == saved["request"]
        assert send_again(name, saved["body"]).json() == send_again(name, saved["request"]).json() == job
        problem_of(send_again(name, {**saved["body"], "label": "another"}), 422)
    ids = [saved["job"]["id"] for saved in RELEASED["jobs"].values()]
    assert [job["id"] for job in api.get("/v1/jobs").json()["jobs"]] == ids[::-1]

    harness.start_worker()
    for name, saved in RELEASED["jobs"].items():
        job = ended(api, f"/v1/jobs/{saved['job']['id']}")
        assert send_again(name, saved["body"]).json() == job
        if saved["job"]["status"] == "queued":
            request = JobRequest.model_validate(saved["body"])
            warm_start = request.warm_start_job and Decision(**RELEASED["jobs"]["succeeded"]["job"]["decision"])
            expected = solve(request.snapshot, request.options, warm_start=warm_start).model_dump()
            assert (job["status"], job["attempts"], untimed(job["decision"])) == ("succeeded", 1, untimed(expected))
            assert "cold_start" not in [warning["code"] for warning in job["decision"]["warnings"]]
        else:
            assert_holds(job, saved["job"])
    assert metrics_of(api)["fran_jobs_ended_total", "fast", "succeeded"] == 3 + 3
    assert [api.delete(f"/v1/jobs/{job_id}").status_code for job_id in ids] == [204] * len(ids)
    assert harness.job_keys() == set()


def test_a_redis_of_format_1_is_taken_over(harness):
    """Its jobs are in no index, its running job has no lease, and its messages may be lost."""
    harness.start_redis()
    far_off = {"expires_at": "9999999999999"}
    paths = {
        name: store(harness, saved, **(far_off if "expires_at" in saved["record"] else {}))
        for name, saved in SAVED[1].items()
    }
    harness.redis.mset({f"another application:{index}": 1 for index in range(3000)})
    _, api = harness.start_gateway()
    newest_first = sorted((saved["job"] for saved in SAVED[1].values()), key=lambda job: job["created_at"])[::-1]
    eventually(lambda: [job["id"] for job in api.get("/v1/jobs").json()["jobs"]] == [job["id"] for job in newest_first])
    harness.start_worker()
    jobs = [ended(api, paths[name]) for name in ("queued", "running")]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 1), ("succeeded", 2)]
    assert [api.delete(path).status_code for path in paths.values()] == [204] * len(paths)
    assert harness.redis.ttl("fran:filed") > 0, "an older gateway may add a job later, and its message may be lost"
    assert not any(key.startswith("fran") for key in harness.job_keys())


@pytest.mark.parametrize(("changes", "code"), [({}, None), ({"request": '{"newer": 1}'}, "unreadable_request")])
def test_a_job_from_a_gateway_of_format_1_ends(api, shared_harness, changes, code):
    job_id = uuid4().hex
    shared_harness.redis.hset(f"fran:job:{job_id}", mapping=SAVED[1]["queued"]["record"] | changes)
    with new_celery(shared_harness.redis_url, ["interactive"]) as celery:
        celery.send_task("fran.solve", args=[job_id], queue="fran.interactive", ignore_result=True)
    job = ended(api, f"/v1/jobs/{job_id}")
    assert (job["status"], job["error"] and job["error"]["code"]) == ("failed" if code else "succeeded", code)
