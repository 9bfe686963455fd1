import json

import pytest
from typer.testing import CliRunner

from fran_service.cli.main import app
from tests.physics import assert_feasible
from tests.service.bodies import problem_of
from tests.service.processes import run
from tests.solver.helpers import drop

BAD_SCENARIOS = [
    ({"device": 3}, "/device", "the nearest known field is 'devices'"),
    ({"devices": 10_001}, "/devices", "must be at most 10000"),
    ({"devices": 3, "device_positions_m": [[0, 0]]}, "/device_positions_m", "has 1 positions, but devices is 3"),
    ({"node_positions_m": [[0, 0], [1]]}, "/node_positions_m/1", "at least 2 entries"),
    ({"task_bits": []}, "/task_bits", "at least 1 entries"),
    ({"task_bits": [1, -1]}, "/task_bits/1", "must be positive"),
    ({"devices": 10_000, "nodes": 1_000}, "/links_per_device", "10,000,000 links, over the limit of 200,000"),
    ({"devices": 1_000, "node_antennas": 256, "device_antennas": 64}, "/links_per_device", "gains, over the limit"),
    ({"noise_power_w": 1e-25}, "/noise_power_w", "over the limit of 200 dB"),
    ({"max_power_w": 1e20}, "/max_power_w", "over the limit of 200 dB"),
    ({"devices": 9_000, "nodes": 1, "node_antennas": 256, "device_antennas": 64}, "/devices", "fewer devices"),
    ({"radio": {"subbands": 0}}, "/radio/subbands", "must be at least 1"),
    ({"devices": 1_000, "radio": {"subbands": 275}}, "/links_per_device", "35,200,000 gains, over the limit"),
    (
        {"devices": 1, "nodes": 9, "node_antennas": 256, "radio": {"subbands": 64}},
        "/links_per_device",
        "bytes that the solver needs for this radio",
    ),
    ({"precoding": "nr"}, "/precoding/0", "must be 'any', 'nr_non_coherent'"),
    ({"precoding": ["any", "nr_non_coherent"], "device_antennas": [3, 2, 4]}, "/precoding/1", "device 4 would have 3"),
    ({"delay_spread_s": 100}, "/delay_spread_s", "must be at most 0.001"),
    ({"deadline_range_s": [0.1, 0.01]}, "/deadline_range_s", "must be [least, most]"),
    ({"deadline_s": [0.1, 0]}, "/deadline_s/1", "must be positive"),
    ([], "", "must be an object"),
]


def test_an_empty_scenario_gives_a_snapshot_that_solves(api):
    snapshot = api.post("/v1/scenarios", json={}).json()
    assert snapshot == drop()
    assert_feasible(snapshot, api.post("/v1/jobs?wait_s=60", json={"snapshot": snapshot}).json()["decision"])


def test_the_command_draws_what_the_route_draws_and_its_flags_win(api):
    scenario = {"seed": 2, "node_positions_m": [[0, 0], [5, 5, 30]], "task_bits": [1e3, 2e3], "devices": 9}
    status, output, _ = run("fran", "scenario", "-", "--devices", "3", stdin=json.dumps(scenario).encode("utf-16"))
    assert status == 0
    assert json.loads(output) == api.post("/v1/scenarios", json={**scenario, "devices": 3}).json()
    assert json.loads(output) == drop(**{**scenario, "devices": 3})


def test_the_command_and_the_route_draw_the_same_radio(api, tmp_path):
    radio = {"subbands": 6, "mcs_table": "qam64"}
    (tmp_path / "radio.json").write_text(json.dumps(radio))
    flags = ["--radio", str(tmp_path / "radio.json"), "--precoding", "nr_non_coherent"]
    snapshot = json.loads(CliRunner().invoke(app, ["scenario", *flags]).stdout)
    assert snapshot == api.post("/v1/scenarios", json={"radio": radio, "precoding": "nr_non_coherent"}).json()
    assert (snapshot["radio"], snapshot["packed_channels"]["shape"]) == (radio, [40, 6, 8, 4])
    assert ("channels" in snapshot, snapshot["devices"][9]["precoding"]) == (False, "nr_non_coherent")
    packed = json.loads(CliRunner().invoke(app, ["scenario", "--pack"]).stdout)
    assert ("radio" in packed, packed["packed_channels"]["shape"]) == (False, [40, 1, 8, 4])


@pytest.mark.parametrize(
    ("flags", "fields", "overridden"),
    [
        ("--deadline-s 0.02", {"deadline_s": 0.02}, {"deadline_range_s": [1, 2]}),
        ("--deadline-range-s 0.01 0.1", {"deadline_range_s": [0.01, 0.1]}, {"deadline_s": 1}),
    ],
)
def test_the_command_and_the_route_give_the_same_deadlines_and_no_weights(api, flags, fields, overridden):
    result = CliRunner().invoke(app, ["scenario", "-", *flags.split()], input=json.dumps(overridden))
    snapshot = json.loads(result.stdout)
    assert snapshot == api.post("/v1/scenarios", json=fields).json()
    assert {("deadline_s" in device, "weight" in device) for device in snapshot["devices"]} == {(True, False)}


@pytest.mark.parametrize(("scenario", "pointer", "words"), BAD_SCENARIOS)
def test_http_and_the_command_line_name_the_same_cause(api, scenario, pointer, words):
    [error] = problem_of(api.post("/v1/scenarios", json=scenario), 422)["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
    result = CliRunner().invoke(app, ["scenario", "-"], input=json.dumps(scenario))
    assert (result.exit_code, result.stderr) == (1, f"{pointer}: {error['detail']}\n".removeprefix(": "))


def test_the_route_draws_only_what_could_be_posted_back(api):
    """This gateway's body limit is 2 MB."""
    assert len(api.post("/v1/scenarios", json={"devices": 535}).raise_for_status().content) < 2_000_000
    assert "over the body limit" in problem_of(api.post("/v1/scenarios", json={"devices": 600}), 422)["detail"]
    with_more = {"devices": 535, "deadline_range_s": [1, 2], "value": 2, "energy_weight": 2, "circuit_power_w": 0.1}
    assert "over the body limit" in problem_of(api.post("/v1/scenarios", json=with_more), 422)["detail"]
