import json

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.drops import faded
from fran_service.cli.main import app
from fran_service.client import Client
from fran_solver import Decision, Snapshot, solve
from tests.service.bodies import ended, submit
from tests.service.processes import eventually
from tests.solver.helpers import drop, solved, untimed

BEFORE = drop(1)
AFTER = faded(BEFORE, 0.9, np.random.default_rng(0))


def job_for(api, snapshot, **fields):
    return ended(api, submit(api, {"snapshot": snapshot}, **fields))


def codes_of(decision):
    return [warning["code"] for warning in decision["warnings"]]


def assert_is_cold(decision):
    assert codes_of(decision) == ["cold_start", "ideal_radio"]
    assert untimed({**decision, "warnings": decision["warnings"][1:]}) == untimed(solved(AFTER))


def test_a_job_starts_from_an_earlier_ones_decision(api):
    previous = job_for(api, BEFORE)
    later = job_for(api, AFTER, warm_start_job=previous["id"])
    expected = solve(Snapshot.model_validate(AFTER), warm_start=Decision.model_validate(previous["decision"]))
    assert untimed(later["decision"]) == untimed(expected.model_dump()) != untimed(solved(AFTER))
    assert api.get(f"/v1/jobs/{later['id']}/request").json()["warm_start_job"] == previous["id"]


@pytest.mark.parametrize("unknown", ["", "0" * 32, "*", "\x1b[2J\0基"])
def test_an_unknown_job_gives_a_cold_solve_and_a_warning(api, unknown):
    decision = job_for(api, AFTER, warm_start_job=unknown)["decision"]
    assert_is_cold(decision)
    assert decision["warnings"][0]["message"].isprintable()


def test_so_does_one_that_has_expired_has_no_decision_or_is_another_keys(harness):
    harness.start_redis()
    keys = ("alpha-0123456789", "bravo-0123456789")
    url = harness.start_gateway(FRAN_API_KEYS=",".join(keys))[1].base_url
    own, other, brief = *(harness.client(url, key) for key in keys), harness.start_gateway(FRAN_RESULT_TTL_S="1")[1]
    never_run = own.post(f"{submit(own)}/cancel").json()
    harness.start_worker()
    assert_is_cold(job_for(own, AFTER, warm_start_job=never_run["id"])["decision"])

    previous = job_for(other, BEFORE)["id"]
    assert codes_of(job_for(other, AFTER, warm_start_job=previous)["decision"]) == ["ideal_radio"]
    assert_is_cold(job_for(own, AFTER, warm_start_job=previous)["decision"])

    expired = brief.post("/v1/jobs?wait_s=60", json={"snapshot": BEFORE}).json()["id"]
    eventually(lambda: brief.get(f"/v1/jobs/{expired}").status_code == 404)
    body = {"snapshot": AFTER, "warm_start_job": expired}
    assert_is_cold(brief.post("/v1/jobs?wait_s=60", json=body).json()["decision"])


def test_the_client_takes_a_job_or_its_id(api, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    before, after = map(Snapshot.model_validate, (BEFORE, AFTER))
    with Client(str(api.base_url)) as client:
        previous = client.wait(client.submit(before))
        by_job = client.submit(after, warm_start_job=previous, wait_s=60).decision
        by_id = client.solve(after, warm_start_job=previous.id)
        with pytest.raises(TypeError, match="must be a Job or its id, not Decision"):
            client.solve(after, warm_start_job=previous.decision)
    expected = solve(after, warm_start=previous.decision)
    assert untimed(by_job.model_dump()) == untimed(by_id.model_dump()) == untimed(expected.model_dump())


def test_fran_solve_passes_it_to_a_service_and_warns_without_one(api):
    def decision(*flags):
        result = CliRunner().invoke(app, ["solve", "-", "--json", *flags], input=body, env={"NO_PROXY": "*"})
        return json.loads(result.stdout)

    body = json.dumps({"snapshot": AFTER, "warm_start_job": job_for(api, BEFORE)["id"]})
    assert codes_of(decision("--url", str(api.base_url))) == ["ideal_radio"]
    assert_is_cold(decision())
