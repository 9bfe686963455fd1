"""Tenants share Redis's memory, and none can fill it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from fran_service.api.handlers import HANDLERS
from fran_service.schema import JobRequest
from fran_service.settings import Limits
from fran_solver import solve
from tests.service.bodies import ended, example, example_5g, metrics_of, overloaded, problem_of, submit
from tests.service.processes import eventually
from tests.solver.helpers import drop

ROOM_BYTES = 2**23
# Its decision is far larger than its request.
MANY_DEVICES = {
    "snapshot": drop(devices=150, nodes=1, node_antennas=1, device_antennas=1, pack=True),
    "options": {"algorithm": "nearest_fog"},
}
BULKY = {"snapshot": drop(devices=8, node_antennas=64, device_antennas=8), "options": {"algorithm": "nearest_fog"}}
IN_PIECES = {"snapshot": drop(devices=9, node_antennas=256, device_antennas=16, pack=True)}


@pytest.fixture
def apis(harness):
    """Of two tenants, on a small Redis."""
    harness.start_redis(["--save", ""])
    _, api = harness.start_gateway(FRAN_API_KEYS="greedy,modest", FRAN_TENANT_METRICS="1")
    harness.redis.config_set("maxmemory", harness.redis.info("memory")["used_memory"] + ROOM_BYTES)
    return [harness.client(api.base_url, key) for key in ("greedy", "modest")]


def fill(api, body, **parameters):
    """The paths of the jobs that are accepted before the first refusal."""
    paths, text = [], json.dumps(body)
    while (answer := api.post("/v1/jobs", content=text, params=parameters)).is_success:
        paths.append(answer.headers["Location"])
        assert len(paths) < 1000
    assert "Your share of Redis's memory is used up" in problem_of(answer, 429)["detail"]
    return paths


def test_a_tenant_whose_ended_jobs_pile_up_is_refused_and_the_others_are_not(harness, apis):
    greedy, modest = apis
    harness.start_worker()
    paths = fill(greedy, BULKY, wait_s=60)
    assert (ended(modest, submit(modest, BULKY))["status"], modest.get("/readyz").status_code) == ("succeeded", 200)

    metrics, real = (
        metrics_of(modest),
        sum(harness.redis.memory_usage(key, 0) for key in harness.redis.keys("fran:job:*")),
    )
    assert 0.7 < metrics[("fran_redis_memory_used_bytes",)] / metrics[("fran_redis_memory_limit_bytes",)] < 1
    held = [metrics["fran_tenant_memory_bytes", name] for name in ("key#1", "key#2")]
    assert (sum(held), held[0] / held[1]) == (pytest.approx(real, rel=0.25), pytest.approx(len(paths), rel=0.01))
    for path in paths[:3]:
        greedy.delete(path).raise_for_status()
    submit(greedy, BULKY)


def test_room_is_kept_for_the_decisions_of_queued_jobs(harness, apis):
    greedy, modest = apis
    paths = fill(greedy, MANY_DEVICES)
    harness.start_worker()
    assert ended(greedy, paths[-1])["status"] == "succeeded"
    assert ended(modest, submit(modest))["status"] == "succeeded"


def test_so_it_is_for_the_idle_devices_that_a_warm_start_passes_on(harness, apis):
    greedy, modest = apis
    worker = harness.start_worker()
    crowd = json.loads(json.dumps(MANY_DEVICES).replace("ue-", "é" * 250))
    first = ended(greedy, submit(greedy, crowd))["id"]
    second = ended(greedy, submit(greedy, warm_start_job=first))
    assert len(second["decision"]["idle_devices"]) == 150
    worker.kill()
    paths = fill(greedy, example() | {"warm_start_job": second["id"]})
    harness.start_worker()
    assert (ended(greedy, paths[-1])["status"], ended(modest, submit(modest))["status"]) == ("succeeded",) * 2


def test_a_job_that_could_never_fit_is_not_told_to_try_again(apis):
    body = {"snapshot": drop(devices=1, nodes=4, node_antennas=256, pack=True), "options": {"scheme": "cooperative"}}
    assert "too many for this Redis" in problem_of(apis[0].post("/v1/jobs", json=body), 413)["detail"]


def test_long_requests_that_come_together_leave_room_and_nothing_behind(harness, apis):
    greedy, modest = apis
    harness.redis.config_set("maxmemory", 5 * ROOM_BYTES)  # Redis's buffers take a few MB for each such request.
    with ThreadPoolExecutor(8) as threads:
        paths = [path for own in threads.map(lambda _: fill(greedy, IN_PIECES), range(8)) for path in own]
    for api, path in ((modest, submit(modest)), *((greedy, path) for path in paths)):
        api.delete(path).raise_for_status()
    assert (len(paths) > 1, harness.job_keys()) == (True, set())


def test_the_charge_for_a_record_that_has_vanished_is_refunded(harness, idle_api):
    kept, _ = submit(idle_api), harness.redis.delete(submit(idle_api).replace("/v1/jobs/", "fran:job:"))
    harness.redis.zadd("fran:charges", dict.fromkeys(harness.redis.zrange("fran:charges", 0, -1), 0))
    both = int(harness.redis.hget("fran:held", ""))
    eventually(lambda: int(harness.redis.hget("fran:held", "")) == both / 2)
    idle_api.delete(kept)
    assert harness.redis.exists("fran:held", "fran:charges") == 0


@pytest.mark.parametrize(
    "body",
    [
        *(example(), example_5g(), overloaded("energy"), MANY_DEVICES),
        {"snapshot": drop(devices=16, node_antennas=2), "options": {"effort": 50}},
        json.loads(json.dumps(example()).replace("mast", "基" * 256)),
        {"snapshot": drop(node_antennas=16), "options": {"scheme": "cooperative", "algorithm": "nearest_cloud"}},
    ],
)
def test_a_decision_takes_no_more_than_is_reserved_for_it(body):
    request = JobRequest.model_validate(body)
    reserved = HANDLERS["job"](json.dumps(body).encode(), Limits()).metadata["decision_bytes"]
    assert len(solve(request.snapshot, request.options).model_dump_json().encode()) <= int(reserved)
