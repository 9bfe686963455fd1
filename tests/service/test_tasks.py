"""Snapshots that list tasks, on every way through the service."""

import asyncio
import json
from uuid import uuid4

import pytest

from fran_service.api.handlers import HANDLERS
from fran_service.client import AsyncClient, Client
from fran_service.codecs.errors import BadInputError
from fran_service.schema import JobRequest
from fran_service.settings import Limits
from fran_solver import Decision, Options, Snapshot, solve
from tests.service.bodies import (
    ABSENT,
    ended,
    example,
    metrics_of,
    problem_of,
    running,
    solved_here,
    submit,
    with_value,
)
from tests.service.processes import eventually
from tests.solver.helpers import untimed

OPTIONS = Options(goal="deadlines")


def with_tasks(count, prefix="", **fields):
    """Each is more urgent than the one before, and may start later, so that it interrupts that one."""
    body = running()
    body["snapshot"]["radio"]["access_delay_s"] = access_s = 1 / 3
    ages_s = (access_s * (1 - k / count / 7) for k in range(count))
    task = {"device": "camera", "bits": 1e7 / 3, "flop": 1e10 / 3, **fields}
    body["snapshot"]["tasks"] = [
        {"id": f"{prefix}{k}", "age_s": age_s, "deadline_s": 1e3 / 3 - k / 7, **task} for k, age_s in enumerate(ages_s)
    ]
    return body


def decided(api, body, **fields):
    return api.post("/v1/decisions", json={**body, **fields}).raise_for_status().json()


@pytest.mark.parametrize("algorithm", ["fast", "usual"])
def test_a_job_and_a_decision_without_one_are_the_librarys(api, algorithm):
    body = with_value("/options/algorithm", algorithm, running())
    job, expected = ended(api, submit(api, body)), solved_here(body["snapshot"], **body["options"])
    assert untimed(job["decision"]) == untimed(decided(api, body)) == untimed(expected)
    assert (job["algorithm"], job["decision"]["devices"]) == (algorithm, [])
    assert [task["id"] for task in job["decision"]["tasks"]] == ["new", "half-sent", "half-done", "stranded"]
    assert job["decision"]["unserved"] == [{"id": "overdue", "reason": "deadline"}]
    assert api.get(f"/v1/jobs/{job['id']}/request?defaults=false").json() == body


def test_an_empty_list_of_tasks_is_not_an_absent_one(api):
    idle = with_value("/snapshot/tasks", [], running())
    assert ended(api, submit(api, idle))["decision"]["tasks"] == decided(api, idle)["tasks"] == []
    assert decided(api, {"snapshot": example()["snapshot"]}).keys().isdisjoint({"tasks", "grants"})


def test_both_clients_send_tasks_and_warm_starts(api, monkeypatch):
    async def awaited():
        async with AsyncClient(url) as client:
            return await client.solve(later, OPTIONS, warm_start_job=job), await client.decide(later, OPTIONS, **warm)

    monkeypatch.setenv("NO_PROXY", "*")
    url, first = str(api.base_url), Snapshot.model_validate(running()["snapshot"])
    later = first.model_copy(update={"tasks": first.tasks[1:]})
    with Client(url) as client:
        job = client.submit(first, OPTIONS, wait_s=60)
        warm = {"warm_start": job.decision}
        decisions = client.solve(later, OPTIONS, warm_start_job=job), client.decide(later, OPTIONS, **warm)
    expected = solve(later, OPTIONS, **warm)
    for decision in (*decisions, *asyncio.run(awaited())):
        assert untimed(decision.model_dump()) == untimed(expected.model_dump())
    assert "cold_start" not in [warning.code for warning in expected.warnings]


def test_a_warm_start_may_be_of_the_other_kind(api):
    plain = {"snapshot": example()["snapshot"]}
    for before, after in ((plain, running()), (running(), plain)):
        previous = ended(api, submit(api, before))
        decision = Decision.model_validate(ended(api, submit(api, after, warm_start_job=previous["id"]))["decision"])
        assert (len(decision.served), decision.idle_devices) == (2 if after is plain else 4, [])


@pytest.mark.parametrize(
    ("pointer", "value", "words"),
    [
        ("/snapshot/tasks/0/device", "drone", "unknown device 'drone'"),
        ("/snapshot/tasks/1/id", "new", "duplicate id 'new'"),
        ("/snapshot/tasks/1/sent_bits", 1e9, "must be at most the task's bits"),
        ("/snapshot/tasks/2/done_flop", 1e12, "must be at most the task's flop"),
        ("/snapshot/tasks/1/done_flop", 1, "must be 0 until the whole task is sent"),
        ("/snapshot/tasks/1/node", ABSENT, "is required with sent_bits"),
        ("/snapshot/tasks/0/deadline_s", ABSENT, "is required under the goal deadlines"),
        ("/snapshot/devices/0/task_bits", 1, "give it to each task as bits"),
    ],
)
def test_bad_input_is_pointed_at(api, pointer, value, words):
    for route in ("/v1/jobs", "/v1/decisions"):
        [error] = problem_of(api.post(route, json=with_value(pointer, value, running())), 422)["errors"]
        assert (error["pointer"], words in error["detail"]) == (pointer, True), error


@pytest.mark.parametrize("options", [{"scheme": "cooperative"}, {"algorithm": "inexact_mm"}])
def test_a_method_that_takes_no_tasks_says_so(api, options):
    [error] = problem_of(api.post("/v1/jobs", json=running() | {"options": options}), 422)["errors"]
    assert error["pointer"] == "/snapshot/tasks"


@pytest.mark.parametrize(
    ("handler", "limit", "most", "pointer", "words"),
    [
        ("job", "max_tasks", 5, "/snapshot", "for this service, with 5 tasks (the limit is 4)"),
        ("decision", "max_tasks", 5, "/snapshot", "for this service, with 5 tasks (the limit is 4)"),
        ("decision", "max_decision_tasks", 5, "/snapshot", "5 tasks (the limit is 4); use POST /v1/jobs"),
        ("job", "max_id_length", 9, "/snapshot/tasks/1/id", "must have at most 8 characters"),
    ],
)
def test_tasks_at_a_limit_are_taken_and_past_it_refused(handler, limit, most, pointer, words):
    body = json.dumps(running()).encode()
    assert HANDLERS[handler](body, Limits(**{limit: most})).pieces
    with pytest.raises(BadInputError) as refusal:
        HANDLERS[handler](body, Limits(**{limit: most - 1}))
    assert (refusal.value.errors[0].pointer, words in refusal.value.errors[0].detail) == (pointer, True)


def test_a_retry_may_spell_out_a_default_but_change_nothing(api):
    def send(pointer, value):
        body = with_value("/snapshot/radio/handover_s", ABSENT, running())
        return api.post("/v1/jobs", json=with_value(f"/snapshot/{pointer}", value, body), headers=key)

    key = {"Idempotency-Key": uuid4().hex}
    path = send("cloud/delay_s", 0).headers["Location"]
    assert api.post("/v1/jobs", json=api.get(f"{path}/request").json(), headers=key).headers["Location"] == path
    defaults = {"tasks/0/weight": 4, "tasks/0/age_s": 0, "tasks/0/value": 1, "tasks/0/sent_bits": 0}
    defaults |= {"tasks/2/compute_node": "mast", "devices/0/paused_s": 0, "radio/handover_s": 0}
    for pointer, default in defaults.items():
        assert send(pointer, default).headers.get("Location") == path, pointer
    others = {"tasks/0/weight": 1, "tasks/1/sent_bits": 1, "tasks/2/runs_on": [], "node_to_node_delay_s": 0}
    others |= {"devices/0/paused_s": 1, "devices/0/node": ABSENT, "radio/handover_s": 1}
    for pointer, other in others.items():
        assert "another body" in problem_of(send(pointer, other), 422)["detail"], pointer


def test_the_metrics_count_tasks(harness, private_api):
    def counts(route):
        metrics = metrics_of(private_api)
        return [metrics[f"fran_devices_{name}_total", route] for name in ("served", "unserved")]

    decided(private_api, running())
    harness.start_worker()
    ended(private_api, submit(private_api, running()))
    eventually(lambda: any(counts("decisions")))
    assert counts("jobs") == counts("decisions") == [4, 1]


@pytest.mark.parametrize(
    "body",
    [
        running(),
        with_value("/options", {"goal": "energy", "effort": 20}, running()),
        with_tasks(200),
        with_tasks(200, allowed_compute_at=["cloud"]) | {"options": {"algorithm": "usual"}},
        with_tasks(200, node="基" * 256, compute_at="cloud", sent_bits=1e7 / 3, forwarded_bits=1e7 / 3),
        json.loads(json.dumps(with_tasks(50)).replace("mast", "基" * 256).replace("camera", "\\t" * 256)),
        with_tasks(50, prefix="基" * 250),
    ],
    ids=["few", "a long search", "many", "interrupted", "a failed node", "long ids of ends", "long ids of tasks"],
)
def test_a_decision_takes_no_more_than_is_reserved_for_it(body):
    request = JobRequest.model_validate(body)
    reserved = HANDLERS["job"](json.dumps(body).encode(), Limits()).metadata["decision_bytes"]
    decision = solve(request.snapshot, request.options)
    assert len(decision.tasks) > len(decision.unserved)
    assert len(decision.model_dump_json().encode()) <= int(reserved)
