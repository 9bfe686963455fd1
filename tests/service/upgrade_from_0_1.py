"""The manual's steps from release 0.1.0, with that release's own programs. `make test-upgrade` installs them."""

from tests.service.bodies import ended, example, long_job, metrics_of, once, submit
from tests.service.processes import ROOT, TIMEOUT_S

OLD, KEY = (ROOT / "build/release-0.1/.venv/bin/fran",), "a-plain-key"


def test_no_job_is_lost_and_an_old_gateway_serves_until_it_is_replaced(harness):
    def start_gateway(**program):
        gateway, api = harness.start_gateway(FRAN_API_KEYS=KEY, **program)
        return gateway, harness.client(api.base_url, KEY)

    def send_once(api):
        return api.post("/v1/jobs", json=example(), headers={"Idempotency-Key": "a"}).headers["Location"]

    harness.start_redis()
    (old_gateway, old_api), old_worker = start_gateway(program=OLD), harness.start_worker(program=OLD)
    done = ended(old_api, send_once(old_api))
    once(old_api, running := submit(old_api, long_job(3)), status="running")
    paths = [running, *(submit(old_api, priority=priority) for priority in ("batch", "interactive") * 10)]

    old_worker.handle.terminate()
    assert old_worker.handle.wait(TIMEOUT_S) == 0
    paths.append(submit(old_api, warm_start_job=done["id"]))
    new_api = start_gateway()[1]
    for submitter, canceller in ((old_api, new_api), (new_api, old_api)):
        assert canceller.post(f"{submit(submitter)}/cancel").json()["status"] == "cancelled"
    harness.start_worker()
    paths += [submit(api) for api in (old_api, new_api) * 10]
    assert {ended(old_api, path)["status"] for path in paths} == {"succeeded"}

    old_gateway.handle.terminate()
    jobs = [ended(new_api, path) for path in paths]
    assert {(job["attempts"], len(job["decision"]["devices"]) > 0) for job in jobs} == {(1, True)}
    assert new_api.get(send_once(new_api)).json()["decision"]["objective_s"] == done["decision"]["objective_s"]
    assert metrics_of(new_api)["fran_jobs_ended_total", "fast", "succeeded"] == len(paths) + 1
    assert harness.redis.keys("fran:line:*") == []
