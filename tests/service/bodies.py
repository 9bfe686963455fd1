import json
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.drops import FAMILIES, draw
from fran_service.examples import MUNICH_5G, TWO_DEVICES, TWO_DEVICES_PLAN
from fran_solver import Decision, Options, Snapshot, solve
from tests.service.processes import eventually

ABSENT = object()
ROUTES_OF_A_JOB = (("GET", ""), ("GET", "/request"), ("GET", "/events"), ("POST", "/cancel"), ("DELETE", ""))


def example():
    return json.loads(TWO_DEVICES.read_bytes())


def example_5g():
    return json.loads(MUNICH_5G.read_bytes())


def overloaded(goal="deadlines"):
    """The node can compute only one of the first three tasks in time, and the last would be late even alone."""
    network = {"nodes": 1, "node_antennas": 4, "device_antennas": 1, "node_flop_per_s": 1e11, "cloud_flop_per_s": 0}
    tasks = {"task_flop": [6e8, 6e8, 6e8, 1e8, 6e8], "deadline_s": [0.01, 0.01, 0.01, 0.02, 0.001]}
    others = {"value": [1, 3, 1, 1, 5], "return_delay_s": 5e-4, "amplifier_efficiency": 0.3, "circuit_power_w": 0.05}
    return {"snapshot": draw({"devices": 5, **network, **tasks, **others}, 0), "options": {"goal": goal}}


def running():
    """Tasks at each stage, of which all but the last can be in time. The robot's node has failed."""
    snapshot = example()["snapshot"]
    for device, node in zip(snapshot["devices"], ("mast", "failed"), strict=True):
        del device["task_bits"], device["task_flop"]
        device["node"] = node
    task = {"device": "camera", "bits": 8e4, "flop": 1e8, "deadline_s": 0.25}
    begun = {**task, "age_s": 0.01, "node": "mast", "compute_at": "fog"}
    tasks = [
        {"id": "new", **task, "runs_on": ["mast"]},
        {"id": "half-sent", **begun, "sent_bits": 4e4},
        {"id": "half-done", **begun, "sent_bits": 8e4, "done_flop": 5e7},
        {"id": "stranded", **begun, "device": "robot", "node": "failed", "sent_bits": 4e4},
        {"id": "overdue", **task, "age_s": 1},
    ]
    return {"snapshot": {**snapshot, "radio": {"handover_s": 0.01}, "tasks": tasks}, "options": {"goal": "deadlines"}}


def solved_here(snapshot, warm_start=None, **options):
    start = warm_start and Decision.model_validate(warm_start)
    return solve(Snapshot.model_validate(snapshot), Options(**options), warm_start=start).model_dump()


def granted(runs, nodes=1):
    """A decision to show, with a first subband and a count for each device. Its other figures don't follow."""
    snapshot = Snapshot.model_validate(draw({"devices": len(runs), "nodes": nodes}, 0))
    decision = solve(snapshot, Options(algorithm="nearest_fog"))
    for index, (device, run) in enumerate(zip(decision.devices, runs, strict=True)):
        device.first_subband, device.subband_count = run
        device.mcs = index % 28
    return decision


def short_of_room():
    """One seat for two weak devices, whose codewords use one port of four."""
    device = {"antennas": 4, "max_power_w": 1, "task_bits": 1e3, "task_flop": 1e6, "precoding": "nr_non_coherent"}
    node = {"id": "n", "antennas": 1, "noise_power_w": 1e-9, "compute_flop_per_s": 1e9, "fronthaul_bit_per_s": 0}
    return {
        "bandwidth_hz": 1e6,
        "radio": {"mcs_table": "qam64", "max_devices_per_subband": 1},
        "nodes": [node],
        "devices": [{"id": name, **device} for name in "ab"],
        "channels": [{"device": name, "node": "n", "re": [[3e-5] * 4], "im": [[0] * 4]} for name in "ab"],
    }


def example_evaluation():
    return {"snapshot": example()["snapshot"], "decision": json.loads(TWO_DEVICES_PLAN.read_bytes())}


def long_job(seconds=600, **fields):
    """A request that runs into its time limit."""
    snapshot = draw(FAMILIES["100 devices"], 0)
    return {"snapshot": snapshot, "options": {"effort": 1000, "time_limit_s": seconds}, **fields}


def with_value(pointer, value, body=None):
    """The example, or the given body, with one value replaced."""
    body = parent = example() if body is None else body
    *path, last = (int(part) if part.isdigit() else part for part in pointer.split("/")[1:])
    for part in path:
        parent = parent[part]
    if value is ABSENT:
        del parent[last]
    else:
        parent[last] = value
    return body


def problem_of(answer, status):
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/problem+json"), answer.text
    assert answer.json()["status"] == status
    return answer.json()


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


def submit(api, body=None, **fields):
    """The job's path."""
    return api.post("/v1/jobs", json={**(body or example()), **fields}).raise_for_status().headers["Location"]


def once(api, path, **fields):
    """The job, as soon as it has these values."""
    return eventually(lambda: (job := api.get(path).json()).items() >= fields.items() and job)


def ended(api, path):
    return eventually(lambda: (job := api.get(path, params={"wait_s": 60}).json()).get("finished_at") and job)


def events_in(stream):
    lines = (line for line in stream.iter_lines() if line and not line.startswith(":"))
    for name in lines:
        yield name.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


def metrics_of(api):
    """By name and label values."""
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    return {(sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples}


def assert_interactive_job_passes(api, processes, queued):
    """No batch job can end, so only a process of its own can have solved it."""
    for _ in range(processes):
        once(api, submit(api, long_job(), priority="batch"), status="running")
    with ThreadPoolExecutor(8) as threads:  # Redis then syncs several jobs to disk at once.
        list(threads.map(lambda _: submit(api, priority="batch"), range(queued)))
    assert api.post("/v1/jobs?wait_s=60", json=example()).json()["status"] == "succeeded"
    assert metrics_of(api)["fran_jobs_queued", "batch"] == queued
