"""Listing, progress, cancelling, deleting, idempotency and expiry."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from benchmarks.drops import draw
from fran_service.schema import JobRequest
from fran_solver import Options, Snapshot, solve
from tests.physics import assert_feasible
from tests.service.bodies import (
    ROUTES_OF_A_JOB,
    ended,
    events_in,
    example,
    long_job,
    once,
    problem_of,
    submit,
    with_value,
)
from tests.service.processes import eventually
from tests.solver.helpers import untimed


def listed(api, **query):
    page = api.get("/v1/jobs", params=query).raise_for_status().json()
    return [f"/v1/jobs/{job['id']}" for job in page["jobs"]], page["next_cursor"]


def test_jobs_are_listed_newest_first_by_status_and_by_label(idle_api):
    labels = ["a", "", None, "a", "*:基", "a"]
    paths = [submit(idle_api, label=label) for label in labels]
    for path in paths[2:4]:
        idle_api.post(f"{path}/cancel")
    for query, places in (
        ({}, [5, 4, 3, 2, 1, 0]),
        ({"label": "a"}, [5, 3, 0]),
        ({"label": ""}, [1]),
        ({"label": "*:基"}, [4]),
        ({"status": "cancelled"}, [3, 2]),
        ({"status": "queued", "label": "a", "limit": 2}, [5, 0]),
        ({"status": "failed"}, []),
    ):
        assert listed(idle_api, **query) == ([paths[place] for place in places], None)


def test_a_cursor_holds_while_jobs_come_and_go(idle_api):
    paths = [submit(idle_api) for _ in range(7)][::-1]
    first, cursor = listed(idle_api, limit=3)
    idle_api.delete(first[-1])
    submit(idle_api)
    second, cursor = listed(idle_api, limit=3, cursor=cursor)
    assert (first, second, listed(idle_api, limit=3, cursor=cursor)) == (paths[:3], paths[3:6], (paths[6:], None))


def test_a_list_has_all_of_a_job_but_its_decision(api):
    job = ended(api, submit(api, label=uuid4().hex))
    assert api.get("/v1/jobs", params={"label": job["label"]}).json()["jobs"] == [{**job, "decision": None}]


@pytest.mark.parametrize("devices", [2, 450], ids=["short", "in pieces"])
def test_the_request_comes_back_clean_and_gives_the_same_job(api, devices):
    snapshot = json.loads(json.dumps(draw({"devices": devices}, 0)).replace('"ue-', '"基\\ud83d\\udef0'))
    body = {"snapshot": snapshot, "options": {"algorithm": "nearest_fog"}, "priority": "batch", "label": None}
    key = {"Idempotency-Key": uuid4().hex}
    job = api.post("/v1/jobs?wait_s=60", json=body, headers=key).json()
    assert untimed(job["decision"]) == untimed(solve(Snapshot(**snapshot), Options(**body["options"])).model_dump())
    clean = api.get(f"/v1/jobs/{job['id']}/request")
    assert JobRequest.model_validate_json(clean.content) == JobRequest.model_validate(body)
    assert (len(clean.content) > 2**20, "null" in clean.text) == (devices > 2, False)
    assert api.post("/v1/jobs", content=clean.content, headers=key).json() == job


@pytest.mark.parametrize("algorithm", ["fast", "inexact_mm"])
def test_a_running_job_shows_progress_and_keeps_its_best_decision_when_cancelled(api, algorithm):
    largest = {"devices": 32, "nodes": 8, "node_antennas": 16, "device_antennas": 8}
    body = long_job() if algorithm == "fast" else {"snapshot": draw(largest, 0), "options": {"algorithm": algorithm}}
    path = submit(api, body)
    progress = eventually(lambda: api.get(path).json()["progress"])
    api.post(f"{path}/cancel").raise_for_status()
    job = ended(api, path)
    decision = job["decision"]
    assert (job["status"], decision["stop_reason"], job["progress"]) == ("cancelled", "cancelled", None)
    assert progress["lower_bound_s"] == decision["lower_bound_s"]
    assert decision["history"][progress["iteration"]]["objective_s"] == progress["objective_s"]
    assert decision["objective_s"] <= progress["objective_s"] * (1 + 1e-4)
    assert_feasible(body["snapshot"], decision)


def test_a_cancelled_job_never_runs_and_an_ended_one_is_unchanged(api):
    blocker, queued = submit(api, long_job()), submit(api)
    cancelled = api.post(f"{queued}/cancel").json()
    assert (cancelled["status"], cancelled["attempts"], cancelled["decision"]) == ("cancelled", 0, None)
    api.post(f"{blocker}/cancel")
    done = ended(api, submit(api))
    assert [api.post(f"/v1/jobs/{job['id']}/cancel").json() for job in (cancelled, done)] == [cancelled, done]


def test_events_give_progress_and_then_the_ended_job(api):
    path = submit(api, long_job(label="a\n\nb\u2028c"))
    with api.stream("GET", f"{path}/events") as stream:
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        events = events_in(stream)
        name, running = next(event for event in events if event[1]["progress"])
        assert (name, running["status"]) == ("progress", "running")
        api.post(f"{path}/cancel")
        *more, last = events
    assert last == ("ended", api.get(path).json())
    assert all(job["progress"]["objective_s"] < running["progress"]["objective_s"] for _, job in more)
    assert list(events_in(api.get(f"{path}/events"))) == [last]


def test_deleting_a_running_job_frees_its_process_and_tells_its_followers(api, shared_harness):
    path = submit(api, long_job(3600))
    once(api, path, status="running")
    with api.stream("GET", f"{path}/events") as stream:
        assert api.delete(path).status_code == 204
        name, problem = list(events_in(stream))[-1]
    assert (name, problem["status"]) == ("deleted", 404)
    assert api.post("/v1/jobs?wait_s=30", json=example()).json()["status"] == "succeeded"
    for method, end in ROUTES_OF_A_JOB:
        problem_of(api.request(method, path + end), 404)
    assert not shared_harness.redis.exists(f"fran:job:{path.rpartition('/')[2]}")


def test_a_job_that_is_deleted_while_its_sender_waits_is_answered_as_cancelled(idle_api):
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(idle_api.post, "/v1/jobs?wait_s=60", json=example())
        idle_api.delete(eventually(lambda: listed(idle_api)[0])[0])
    assert (waiting.result().status_code, waiting.result().json()["status"]) == (200, "cancelled")


def test_one_idempotency_key_gives_one_job_even_at_once_at_two_gateways(harness, idle_api):
    apis, key, text = [idle_api, harness.start_gateway()[1]], {"Idempotency-Key": "run 7"}, json.dumps(example())
    forms = [text.encode(), gzip.compress(text.encode()), json.dumps(example(), indent=1, sort_keys=True).encode()]
    with ThreadPoolExecutor(30) as threads:
        answers = [threads.submit(apis[n % 2].post, "/v1/jobs", content=forms[n % 3], headers=key) for n in range(30)]
    [path] = {answer.result().headers["Location"] for answer in answers}
    other = idle_api.post("/v1/jobs", json=with_value("/options/seed", 5), headers=key)
    assert "another body" in problem_of(other, 422)["detail"]
    assert listed(idle_api) == ([path], None)

    idle_api.delete(path)
    assert harness.job_keys() == set()
    assert idle_api.post("/v1/jobs", json=example(), headers=key).headers["Location"] != path


def test_jobs_expire_only_once_they_end_and_leave_no_key(harness):
    harness.start_redis()
    _, api = harness.start_gateway(FRAN_RESULT_TTL_S="1")
    kept = api.post("/v1/jobs", json=example(), headers={"Idempotency-Key": "a"}).headers["Location"]
    dropped = submit(api, {"snapshot": draw({"devices": 450}, 0)}, label="in pieces")
    api.post(f"{dropped}/cancel")
    eventually(lambda: api.get(dropped).status_code == 404)
    assert listed(api) == ([kept], None)
    harness.start_worker()
    eventually(lambda: harness.job_keys() == set())
    problem_of(api.get(kept), 404)


def test_waiting_requests_hold_no_thread(harness, private_api):
    path = submit(private_api)
    threads_before = harness.gateway.handle.num_threads()
    clients = [harness.connect(private_api) for _ in range(300)]
    for place, client in enumerate(clients):
        client.request("GET", path + ("/events" if place % 2 else "?wait_s=60"))
    streams = [client.getresponse() for client in clients[1::2]]
    assert (private_api.get(path).json()["status"], harness.gateway.handle.num_threads()) == ("queued", threads_before)
    private_api.post(f"{path}/cancel")
    answers = streams + [client.getresponse() for client in clients[::2]]
    assert all(b'"status":"cancelled"' in answer.read() for answer in answers)
