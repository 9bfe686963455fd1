"""A user's program, written against release 0.1.0: `python program.py URL`, with `fran` on the PATH.

Every later release must run it as it is, so never change it to make a test pass. It writes to the current folder.
"""

import asyncio
import csv
import gzip
import json
import math
import subprocess
import sys
import uuid
from pathlib import Path

import httpx
import numpy as np
from pydantic import ValidationError

from fran_service.client import AsyncClient, Client, ClientError, ItemsError, Job, RefusedError
from fran_solver import Decision, Evaluation, Options, Plan, Progress, Snapshot, evaluate, solve

URL = sys.argv[1]
GAINS = np.random.default_rng(0).normal(size=(4, 2, 4, 2, 2)) @ [1e-6, 1e-6j]
SNAPSHOT = Snapshot.from_arrays(
    GAINS,
    axes="device, node, node_antenna, device_antenna",
    bandwidth_hz=20e6,
    cloud={"compute_flop_per_s": 2e12},
    nodes={"noise_power_dbm": -94, "compute_flop_per_s": [3e11, 5e11], "fronthaul_bit_per_s": 4e7},
    devices={"max_power_dbm": 23, "task_bits": 4e4, "task_flop": np.linspace(2e8, 8e8, 4)},
    links_per_device=2,
)
IDS = ["ue-1", "ue-2", "ue-3", "ue-4"]


def check(decision, snapshot=SNAPSHOT):
    """It serves every device, and achieves what it claims."""
    evaluation = evaluate(snapshot, decision)
    assert isinstance(decision, Decision)
    assert isinstance(evaluation, Evaluation)
    assert (evaluation.feasible, evaluation.violations, decision.unserved) == (True, [], [])
    assert math.isclose(evaluation.objective_s, decision.objective_s, rel_tol=1e-6)
    assert 0 < decision.lower_bound_s <= decision.objective_s * (1 + 1e-9)
    assert decision.max_latency_s == max(device.latency.total_s for device in decision.devices)
    for device in decision.devices:
        assert math.isclose(np.linalg.norm(decision.beamformers[device.id]) ** 2, device.power_w, rel_tol=1e-6)
    return decision


def error_of(kind, call):
    try:
        call()
    except kind as error:
        return error
    raise AssertionError(f"{kind.__name__} was not raised")


def use_the_library():
    seen = []
    first = check(solve(SNAPSHOT, Options(effort=2, seed=1), on_progress=seen.append, should_stop=lambda: False))
    assert {type(progress) for progress in seen} == {Progress}
    assert [device.id for device in first.devices] == IDS
    assert set(first.bottleneck.devices) <= set(IDS)
    assert check(solve(SNAPSHOT, warm_start=first)).algorithm == "fast"
    assert check(solve(SNAPSHOT, Options(scheme="cooperative", straggler_slack=0))).scheme == "cooperative"
    assert check(solve(SNAPSHOT, Options(algorithm="nearest_fog"))).objective_s >= first.lower_bound_s
    assert Decision.model_validate_json(first.model_dump_json()) == first
    assert evaluate(SNAPSHOT, Plan.model_validate(first.model_dump())).feasible
    assert (SNAPSHOT.devices[0].weight, SNAPSHOT.cloud.delay_s, len(SNAPSHOT.channels[0].re)) == (1, 0, 4)

    fields = SNAPSHOT.model_dump()
    fields["devices"][0] |= {"weight": 5, "allowed_nodes": ["fog-2"], "allowed_compute_at": ["fog"]}
    fields["devices"][1] |= {"local_flop_per_s": 1e13}
    changed = Snapshot.model_validate(fields)
    restricted, local, *_ = check(solve(changed), changed).devices
    assert (restricted.node, restricted.compute_at, local.compute_at) == ("fog-2", "fog", "device")
    assert error_of(ValidationError, lambda: Options(effort=0)).errors()[0]["loc"] == ("effort",)


def use_the_clients():
    with Client(URL, api_key="", retry_s=5) as client:
        decision = check(client.solve(SNAPSHOT, Options(seed=2), priority="interactive", label="a", timeout_s=60))
        assert client.evaluate(SNAPSHOT, decision).feasible
        key = uuid.uuid4().hex
        job = client.wait(client.submit(SNAPSHOT, idempotency_key=key, label="b"), timeout_s=60)
        assert (type(job), job.status, job.label, job.attempts) == (Job, "succeeded", "b", 1)
        assert client.submit(Snapshot(**SNAPSHOT.model_dump()), Options(), idempotency_key=key, label="b") == job
        assert check(client.submit(SNAPSHOT, warm_start_job=job, wait_s=60).decision).warnings == []
        assert client.get(job.id) == client.cancel(job) == job
        client.delete(job)
        assert error_of(RefusedError, lambda: client.get(job)).status == 404

        drawn = client.scenario(seed=1, devices=3, nodes=2)
        items = [SNAPSHOT, (drawn, Options(algorithm="random_cloud"))]
        outcomes = client.solve_many(items, concurrency=2, priority="batch", label="c", progress=False)
        assert [len(outcome.devices) for outcome in outcomes] == [4, 3]
        assert len(error_of(ItemsError, lambda: client.solve_many([SNAPSHOT, "no snapshot"])).outcomes) == 1
        assert error_of(ClientError, lambda: client.scenario(devices=-1)).errors[0].pointer == "/devices"

    async def solve_asynchronously():
        async with AsyncClient(URL) as client:
            return await client.solve(SNAPSHOT)

    check(asyncio.run(solve_asynchronously()))


def use_the_routes():
    with httpx.Client(base_url=URL, timeout=70) as http:
        snapshot, label = http.post("/v1/scenarios", json={"devices": 3, "nodes": 2}).json(), uuid.uuid4().hex
        body, key = {"snapshot": snapshot, "label": label}, {"Idempotency-Key": label}
        answer = http.post("/v1/jobs?wait_s=60", content=gzip.compress(json.dumps(body).encode()), headers=key)
        job, path = answer.json(), answer.headers["Location"]
        assert (answer.status_code, job["status"], job["priority"]) == (200, "succeeded", "interactive")
        assert http.get(f"{path}?wait_s=1").json() == http.post(f"{path}/cancel").json() == job
        assert http.get(f"{path}/events").text.startswith("event: ended\ndata: {")
        page = http.get("/v1/jobs", params={"status": "succeeded", "label": label, "limit": 5}).json()
        assert (page["jobs"], page["next_cursor"]) == ([{**job, "decision": None}], None)

        request = http.get(f"{path}/request").json()
        options, device = request["options"], request["snapshot"]["devices"][0]
        assert (options["algorithm"], options["effort"], options["time_limit_s"], options["seed"]) == ("fast", 1, 60, 0)
        assert (device["weight"], device["local_flop_per_s"], request["snapshot"]["cloud"]["delay_s"]) == (1, 0, 0)
        assert http.post("/v1/jobs", json=request, headers=key).json() == job
        assert http.post("/v1/jobs", json={**body, "options": {"seed": 1}}, headers=key).status_code == 422

        assert http.post("/v1/evaluations", json={"snapshot": snapshot, "decision": job["decision"]}).json()["feasible"]
        problem = http.post("/v1/jobs", json={"snapshot": {**snapshot, "bandwidth_hz": 0}}).json()
        assert (problem["status"], problem["errors"][0]["pointer"]) == (422, "/snapshot/bandwidth_hz")
        assert (http.delete(path).status_code, http.get(path).status_code) == (204, 404)

        assert all(http.get(route).is_success for route in ("/healthz", "/readyz", "/openapi.json", "/docs", "/"))
        metrics = http.get("/metrics").text
        names = """redis_up workers jobs_queued jobs_running jobs_accepted_total jobs_ended_total attempts_lost_total
            job_wait_seconds job_solve_seconds job_gap_ratio"""
        assert all(f"\nfran_{name}" in metrics for name in names.split())


def use_the_commands():
    def fran(arguments, given=None):
        return subprocess.run(["fran", *arguments.split()], input=given, stdout=subprocess.PIPE, check=True).stdout

    np.save("gains.npy", GAINS)
    imported = fran(
        """import gains.npy --axes device,node,node_antenna,device_antenna --bandwidth-hz 2e7 --cloud-flop-per-s 2e12
        --max-power-dbm 23 --task-bits 4e4 --task-flop 2e8
        --noise-power-dbm -94 --node-flop-per-s 3e11 --fronthaul-bit-per-s 4e7"""
    )
    rows = csv.DictReader(fran("solve - --csv --algorithm nearest_cloud", imported).decode().splitlines())
    assert [(row["id"], row["compute_at"]) for row in rows] == [(name, "cloud") for name in IDS]

    Path("drawn.json").write_bytes(drawn := fran("scenario --seed 3 --devices 3 --nodes 2 --links-per-device 1"))
    decision = fran(f"solve drawn.json --url {URL} --json --scheme non_cooperative --effort 2")
    check(Decision.model_validate_json(decision), Snapshot.model_validate_json(drawn))
    fran("plot - --snapshot drawn.json --out decision.svg", decision)
    assert "<svg" in Path("decision.svg").read_text()


use_the_library()
use_the_clients()
use_the_routes()
use_the_commands()
