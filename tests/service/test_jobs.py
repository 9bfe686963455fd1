import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

from benchmarks.drops import FAMILIES, draw
from fran_service.cli.main import app
from fran_solver import __version__
from tests.physics import assert_feasible
from tests.service.bodies import example, long_job, problem_of, with_value
from tests.solver.helpers import ALGORITHMS, BRIEFLY, SCHEMES, solved, untimed


def test_a_job_gives_the_librarys_own_decision(api):
    snapshot, options = draw(FAMILIES["mixed antennas"], 1), {"seed": 2**64 - 1, "effort": 2}
    answer = api.post("/v1/jobs?wait_s=60", json={"snapshot": snapshot, "options": options, "label": "cell 7"})
    job = answer.json()
    assert (answer.status_code, answer.headers["Location"]) == (200, f"/v1/jobs/{job['id']}")
    assert untimed(job["decision"]) == untimed(solved(snapshot, **options))
    expected = {"status": "succeeded", "label": "cell 7", "priority": "interactive", "attempts": 1, "error": None}
    assert job.items() >= {**expected, "scheme": "non_cooperative", "algorithm": "fast", "progress": None}.items()
    printed = CliRunner().invoke(app, ["--version"]).stdout
    assert printed == f"fran {job['version']}\n" == f"fran {job['decision']['version']}\n" == f"fran {__version__}\n"
    assert api.get(answer.headers["Location"]).json() == job


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_workers_run_every_algorithm_in_every_scheme(api, algorithm, scheme):
    snapshot, options = draw({"devices": 5, "nodes": 2}, 0), {"algorithm": algorithm, "scheme": scheme, **BRIEFLY}
    job = api.post("/v1/jobs?wait_s=60", json={"snapshot": snapshot, "options": options}).json()
    assert untimed(job["decision"]) == untimed(solved(snapshot, **options))
    priority = "batch" if algorithm == "inexact_mm" else "interactive"
    assert (job["algorithm"], job["scheme"], job["priority"]) == (algorithm, scheme, priority)


def test_a_result_is_kept_for_a_day(api, shared_harness):
    job = api.post("/v1/jobs?wait_s=60", json=example()).json()
    times = [datetime.fromisoformat(job[f"{event}_at"]) for event in ("created", "started", "finished", "expires")]
    assert times == sorted(times)
    assert times[3] - times[2] == timedelta(days=1)
    assert shared_harness.redis.pexpiretime(f"fran:job:{job['id']}") == round(times[3].timestamp() * 1000)


def test_a_job_that_outlasts_the_wait_is_fetched_by_id(api):
    request = long_job(seconds=2)
    answer = api.post("/v1/jobs?wait_s=0.05", json=request)
    assert (answer.status_code, answer.json()["decision"], answer.json()["expires_at"]) == (202, None, None)
    job = api.get(answer.headers["Location"], params={"wait_s": 60}).json()
    assert (job["status"], job["decision"]["stop_reason"]) == ("succeeded", "time_limit")
    assert_feasible(request["snapshot"], job["decision"])


def test_concurrent_callers_each_get_their_own_decision(api):
    def device_id_returned(index):
        body = json.dumps(example()).replace("camera", f"camera-{index}")
        return api.post("/v1/jobs?wait_s=60", content=body).json()["decision"]["devices"][0]["id"]

    with ThreadPoolExecutor(80) as threads:
        assert list(threads.map(device_id_returned, range(80))) == [f"camera-{index}" for index in range(80)]


def test_no_devices_give_an_empty_decision(api):
    snapshot = {"bandwidth_hz": 1e6, "nodes": [], "devices": [], "channels": []}
    decision = api.post("/v1/jobs?wait_s=60", json={"snapshot": snapshot}).json()["decision"]
    assert (decision["devices"], decision["max_latency_s"]) == ([], 0)


@pytest.mark.parametrize("label", ["", "<b>\r\n\x00 基站 🛰"])
def test_a_label_comes_back_as_it_was(api, label):
    assert api.post("/v1/jobs?wait_s=60", json=with_value("/label", label)).json()["label"] == label


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_body_may_be_saved_in_any_unicode_encoding(api, encoding):
    text = json.dumps(example(), indent=2).replace("camera", "caméra").replace("\n", "\r\n")
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    job = api.post("/v1/jobs?wait_s=60", content=text.encode(encoding), headers=form).json()
    assert untimed(job["decision"]) == untimed(solved(json.loads(text)["snapshot"]))


def test_nulls_integer_ids_and_whole_floats_are_read_as_meant(api):
    body = json.loads(json.dumps(example()).replace('"mast"', "7"))
    for pointer in ("/priority", "/options/seed", "/snapshot/devices/0/weight", "/snapshot/nodes/0/noise_power_w"):
        with_value(pointer, None, body)
    with_value("/snapshot/nodes/0/antennas", 2.0, body)
    decision = api.post("/v1/jobs?wait_s=60", json=body).json()["decision"]
    assert untimed(decision) == untimed(solved(json.loads(json.dumps(example()["snapshot"]).replace("mast", "7"))))


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/v1/jobs/unknown?wait_s=60", 404),
        ("GET", "/v1/jobs/%00%ff", 404),
        ("GET", "/v2", 404),
        ("PUT", "/v1/jobs", 405),
    ],
)
def test_other_errors_are_problems_too(api, method, path, status):
    assert problem_of(api.request(method, path), status)["detail"]
