"""This release beside the next. upgrade_from_last_release.py tests the way from the one before."""

from pathlib import Path

from tests.service.bodies import ended, example, metrics_of, problem_of, submit

NEXT = ("python", "-P", Path(__file__).with_name("next_release.py"))


def key_of(path):
    return path.replace("/v1/jobs/", "fran:job:")


def test_neighbouring_releases_run_side_by_side(harness, idle_api):
    newer_api, worker = harness.start_gateway(program=NEXT)[1], harness.start_worker()
    *newer, to_cancel = [submit(newer_api) for _ in range(4)]
    for priority in ("interactive", "batch"):
        assert ended(newer_api, submit(idle_api, priority=priority))["status"] == "succeeded"
    assert {(job["status"], job["attempts"]) for job in (idle_api.get(path).json() for path in newer)} == {
        ("queued", 0)
    }
    assert idle_api.post(f"{to_cancel}/cancel").json()["status"] == "cancelled"
    assert "newer release" in problem_of(idle_api.get(f"{to_cancel}/request"), 503)["detail"]

    harness.start_worker(program=NEXT)
    paths = [*newer, *(submit(api) for api in (idle_api, newer_api) * 5)]
    jobs = [ended(idle_api, path) for path in paths]
    assert {(job["status"], job["attempts"]) for job in jobs} == {("succeeded", 1)}
    assert jobs == [newer_api.get(path).json() for path in paths]
    assert worker.output().count("need a newer release") == 1
    assert metrics_of(idle_api)["fran_jobs_queued", "interactive"] == 0


def test_what_this_release_cannot_parse_is_no_fault_of_its_own(api, shared_harness):
    earlier = ended(api, path := submit(api))
    shared_harness.redis.hset(key_of(path), "decision", '{"newer": 1}')
    job = ended(api, submit(api, example(), warm_start_job=earlier["id"]))
    assert job["decision"]["warnings"][0]["code"] == "cold_start"
    shared_harness.redis.hset(key_of(path), "algorithm", "newer")
    answer = api.get(path)
    api.delete(path)
    assert "newer release" in problem_of(answer, 503)["detail"]
