"""Records as earlier releases wrote them. The saved files are never regenerated."""

import json
from pathlib import Path

import pytest

from fran_service.schema import Job
from fran_service.worker.celery_app import new_celery
from tests.service.bodies import ended
from tests.service.processes import eventually

SAVED = {n: json.loads((Path(__file__).parent / f"records_format_{n}.json").read_text()) for n in (1, 2)}


def store(harness, saved, **changes):
    """With no expiry. Returns the job's path."""
    harness.redis.hset(f"fran:job:{saved['job']['id']}", mapping=saved["record"] | changes)
    return f"/v1/jobs/{saved['job']['id']}"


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
        assert idle_api.get(f"{path}/request").json() == json.loads(saved["record"]["request"])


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
    job_id = f"{len(changes):032x}"
    shared_harness.redis.hset(f"fran:job:{job_id}", mapping=SAVED[1]["queued"]["record"] | changes)
    with new_celery(shared_harness.redis_url, ["interactive"]) as celery:
        celery.send_task("fran.solve", args=[job_id], queue="fran.interactive", ignore_result=True)
    job = ended(api, f"/v1/jobs/{job_id}")
    assert (job["status"], job["error"] and job["error"]["code"]) == ("failed" if code else "succeeded", code)
