"""JSON as people and their tools save it gives the decision of the clean form, over HTTP and on the command line."""

import gzip
import json

import pytest
from typer.testing import CliRunner

from fran_service.cli.main import app
from tests.service.bodies import example, with_value
from tests.solver.helpers import drop, lone_device, solved, untimed, with_fields


def as_matlab(value):
    """What jsonencode makes of it: a list of one is its entry, and a row or a column is flat."""
    if isinstance(value, dict):
        return {name: as_matlab(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return as_matlab(value[0]) if len(value) == 1 else [as_matlab(entry) for entry in value]
    return value


def renamed(snapshot, **ids):
    text = json.dumps(snapshot)
    for old, new in ids.items():
        text = text.replace(f'"{old}"', json.dumps(new))
    return json.loads(text)


def saved(snapshot):
    return json.dumps({"snapshot": snapshot}, ensure_ascii=False, indent=1)


PLAIN = example()["snapshot"]
SCRIPTS = renamed(PLAIN, mast="برج", camera="カメラ📷", robot="робот")
NUMBERED = renamed(PLAIN, mast="1", camera="1", robot="20")
MIXED = drop(devices=3, nodes=2, node_antennas=[1, 3], device_antennas=[1, 3])
PINNED = with_fields(PLAIN, {"allowed_nodes": ["mast"], "allowed_compute_at": ["cloud"]})
CASES = {
    **{name: (SCRIPTS, saved(SCRIPTS).encode(name)) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "CRLF": (PLAIN, saved(PLAIN).replace("\n", "\r\n").encode()),
    "gzip of UTF-16": (SCRIPTS, gzip.compress(saved(SCRIPTS).encode("utf-16"))),
    "integer ids": (NUMBERED, saved(renamed(PLAIN, mast=1, camera=1.0, robot=20)).encode()),
    "4.0 for a count": (PLAIN, saved(PLAIN).replace('"antennas": 2', '"antennas": 2.0').encode()),
    **{
        f"MATLAB, {name}": (snapshot, saved(as_matlab(snapshot)).encode())
        for name, snapshot in {"one link": lone_device(), "rows, columns and numbers": MIXED, "lists": PINNED}.items()
    },
    "MATLAB, unset fields": (PLAIN, saved(with_fields(PLAIN, {"weight": [], "position_m": []})).encode()),
}


@pytest.mark.parametrize(("clean", "body"), CASES.values(), ids=CASES)
def test_the_decision_is_the_same(api, clean, body):
    job = api.post("/v1/jobs?wait_s=60", content=body).raise_for_status().json()
    printed = json.loads(CliRunner().invoke(app, ["solve", "-", "--json"], input=body).stdout)
    assert untimed(job["decision"]) == untimed(printed) == untimed(solved(clean))


@pytest.mark.parametrize("kind", [None, "application/x-www-form-urlencoded", "text/plain; charset=ISO-8859-1"])
def test_the_content_type_does_not_matter(api, kind):
    answer = api.post("/v1/jobs?wait_s=60", content=saved(SCRIPTS), headers={"Content-Type": kind} if kind else {})
    assert untimed(answer.json()["decision"]) == untimed(solved(SCRIPTS))


def test_the_stored_request_is_in_the_clean_form(api):
    paths = [api.post("/v1/jobs", json={"snapshot": each}).headers["Location"] for each in (MIXED, as_matlab(MIXED))]
    assert api.get(f"{paths[0]}/request").json() == api.get(f"{paths[1]}/request").json()


def test_a_plan_and_a_scenario_from_matlab_are_read(api):
    for snapshot in (
        lone_device(compute=0),
        drop(devices=1, nodes=1, node_antennas=1, device_antennas=1, node_flop_per_s=0),
    ):
        decision = solved(snapshot, scheme="cooperative")
        answer = api.post("/v1/evaluations", json=as_matlab({"snapshot": snapshot, "decision": decision})).json()
        assert answer["objective_s"] == pytest.approx(decision["objective_s"])
    assert api.post("/v1/scenarios", json={"node_positions_m": [1, 2]}).json()["nodes"][0]["position_m"] == [1, 2]


def test_an_empty_restriction_may_be_an_unset_field_and_so_gets_a_warning():
    decision = solved(with_value("/snapshot/devices/0/allowed_nodes", [])["snapshot"])
    assert (decision["unserved"][0]["reason"], decision["warnings"][0]["code"]) == ("restricted", "empty_restriction")
