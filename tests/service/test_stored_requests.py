"""Stored requests, and retries that are spelt otherwise."""

import copy
import json
import struct
from pathlib import Path
from uuid import uuid4

import numpy as np
import pytest
from typer.testing import CliRunner

from fran_service.api.handlers import HANDLERS
from fran_service.cli.main import app
from fran_service.client import Client
from fran_service.codecs import stored
from fran_service.schema import JobRequest
from fran_service.settings import Limits
from fran_service.store.old_formats import read_request
from fran_service.store.worker import WorkerStore
from fran_solver import Snapshot, solve
from fran_solver.solve import solve_checked
from tests.service.bodies import example, example_5g, problem_of, submit, with_value
from tests.service.processes import ROOT, eventually
from tests.solver.helpers import drop, untimed

# An absent weight, one given at its default, and a null one, which counts as absent.
WEIGHTS, IS_GIVEN = ({}, {"weight": 1}, {"weight": None}), [False, True, False]


PLACES = ["", "/options", "/options/inexact_mm", "/snapshot", "/snapshot/cloud"]
PLACES += [f"/snapshot/{name}/0" for name in ("nodes", "devices", "channels")]


def with_weights(devices=3):
    snapshot = drop(devices=devices)
    for device, weight in zip(snapshot["devices"], WEIGHTS, strict=False):
        device |= weight
    return snapshot


@pytest.mark.parametrize("place", [*PLACES, "/snapshot/packed_channels"])
def test_a_field_of_a_later_release_is_shown_but_never_solved_without(place):
    body = with_value("/options", {"inexact_mm": {}}, example_5g() if "packed" in place else example())
    text, gains = stored.write_stored(JobRequest.model_validate(body)).split(b"\n", 1)
    later = json.dumps(with_value(f"{place}/added", 8, json.loads(text))).encode() + b"\n" + gains
    with pytest.raises(ValueError, match="unknown field"):
        stored.read_stored(later)
    for form in ("as_given", "with_defaults"):
        assert json.loads(b"".join(HANDLERS[form](later, Limits()).pieces)) == with_value(f"{place}/added", 8, body)


SHAPES = {
    "mixed antennas": json.loads((ROOT / "benchmarks/snapshots/mixed_antennas.json").read_text()),
    "packed": example_5g()["snapshot"],
    "listed by subband": Snapshot.model_validate(example_5g()["snapshot"])
    .model_copy(update={"channels": Snapshot.model_validate(example_5g()["snapshot"]).channels[::-1]})
    .model_dump(exclude_unset=True),
    "no links": {**example()["snapshot"], "channels": []},
    "a line end in every part": with_value(
        "/channels/0/re/0/0", struct.unpack("<d", b"\n" * 8)[0], json.loads(json.dumps(drop()).replace("ue-", "\\n"))
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_stored_request_comes_back_to_the_last_bit_and_gives_the_same_decision(name):
    request = JobRequest.model_validate({"snapshot": SHAPES[name]})
    text = stored.write_stored(request)
    assert stored.as_json(text) == stored.write_as_given(request)
    for form in (text, stored.write_as_given(request)):  # The second is that of the formats before 6.
        read, links = read_request(form)
        decisions = solve_checked(read.snapshot, read.options, links=links), solve(request.snapshot)
        assert untimed(decisions[0].model_dump()) == untimed(decisions[1].model_dump())


def test_an_absent_field_stays_absent_from_every_sender_to_the_worker(harness, idle_api, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    url, snapshot, store = str(idle_api.base_url), with_weights(), WorkerStore(harness.redis_url)
    (harness.folder / "snapshot.json").write_text(json.dumps(snapshot))
    submit(idle_api, {"snapshot": snapshot})
    submit(idle_api, {"snapshot": with_weights(devices=450)})  # through a helper process, and stored in pieces
    with Client(url) as client:
        client.submit(Snapshot.model_validate(snapshot))
    harness.start("fran", "solve", "snapshot.json", "--url", url)
    for _ in range(4):
        claim = eventually(lambda: store.claim("interactive"))
        request = stored.read_stored(store.read_request(claim)).request
        assert ["weight" in device.model_fields_set for device in request.snapshot.devices[:3]] == IS_GIVEN
        assert request.model_fields_set == {"snapshot"}

        path = f"/v1/jobs/{claim.attempt.job_id}/request"
        given, filled = (idle_api.get(path, params=query).json() for query in ({"defaults": False}, {}))
        assert ["weight" in device for device in given["snapshot"]["devices"][:3]] == IS_GIVEN
        assert (list(given), filled["options"]["time_limit_s"]) == (["snapshot"], 60)
        assert ["weight" in device for device in filled["snapshot"]["devices"][:3]] == IS_GIVEN
        assert {device["value"] for device in filled["snapshot"]["devices"]} == {1}
    assert "true or false" in problem_of(idle_api.get(path, params={"defaults": "some"}), 422)["detail"]


def test_an_import_keeps_a_weight_that_is_given_at_its_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", [[1e-5j, 2e-5]])
    Path("devices.csv").write_text("id,weight\na,\nb,1\n")
    command = """import gains.npy --axes node,device --devices devices.csv --bandwidth-hz 2e7 --max-power-dbm 23
        --task-bits 2e4 --task-flop 2e8 --noise-power-dbm -94 --node-flop-per-s 3e11 --fronthaul-bit-per-s 0"""
    devices = json.loads(CliRunner().invoke(app, command.split()).stdout)["devices"]
    assert [device.get("weight") for device in devices] == [None, 1]


def test_a_retry_may_spell_out_the_defaults_and_the_job_keeps_its_first_body(api):
    key, plain = {"Idempotency-Key": uuid4().hex}, {"snapshot": example()["snapshot"]}
    path = api.post("/v1/jobs", json=plain, headers=key).headers["Location"]
    spelt_out = {"snapshot": plain["snapshot"] | {"radio": {}}, "priority": "interactive"}
    for body in (JobRequest.model_validate(plain).model_dump(), api.get(f"{path}/request").json(), spelt_out):
        assert api.post("/v1/jobs", json=body, headers=key).headers["Location"] == path
    assert api.get(f"{path}/request?defaults=false").json() == plain


def test_a_retry_holds_when_the_gateways_time_limit_has_changed(harness, idle_api):
    def path_from(api, key, **options):
        answer = api.post("/v1/jobs", json={**example(), "options": options}, headers={"Idempotency-Key": key})
        return answer.headers.get("Location", answer.status_code)

    _, limited = harness.start_gateway(FRAN_MAX_TIME_LIMIT_S="5")
    first, second = path_from(idle_api, "a"), path_from(limited, "b")
    assert [path_from(limited, "a"), path_from(limited, "a", time_limit_s=5)] == [first, 422]
    assert [path_from(idle_api, "b"), path_from(limited, "b", time_limit_s=5)] == [second, second]
    assert path_from(limited, "b", time_limit_s=4) == 422
    assert [path_from(limited, "a", seed=0), path_from(idle_api, "b", seed=0)] == [first, second]
    third = path_from(idle_api, "c", time_limit_s=5)
    assert [path_from(limited, "c"), path_from(idle_api, "c")] == [third, 422]


@pytest.mark.parametrize("name", [*SHAPES, "in pieces"])
def test_a_retry_is_the_same_request_however_it_is_spelt_but_not_with_another_gain(idle_api, name):
    def send(snapshot, **spelling):
        text = json.dumps({"snapshot": snapshot}, **spelling)
        return idle_api.post("/v1/jobs", content=text, headers={"Idempotency-Key": "a"})

    snapshot = Snapshot.model_validate(given := SHAPES.get(name) or drop(devices=520))
    path = send(given, separators=",:").headers["Location"]
    assert send(snapshot.model_dump(), sort_keys=True, separators=",:").headers["Location"] == path
    if links := copy.deepcopy(snapshot.channels):
        links[-1].im[-1][-1] += 1e-9
        changed = snapshot.model_copy(update={"channels": links}).model_dump(exclude_unset=True)
        assert "another body" in problem_of(send(changed), 422)["detail"]
    assert len(idle_api.get("/v1/jobs").json()["jobs"]) == 1
