"""JSON as people and their tools save it gives the decision of the clean form, over HTTP and on the command line."""

import gzip
import json
import re

import pytest
from typer.testing import CliRunner

from fran_service.cli.main import app
from tests.service.bodies import example, overloaded, running, solved_here, with_value
from tests.solver.helpers import drop, lone_device, solved, untimed, with_fields


def as_matlab(value):
    """What jsonencode makes of it: a list of one is its entry, and a row or a column is flat."""
    if isinstance(value, dict):
        return {name: as_matlab(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return as_matlab(value[0]) if len(value) == 1 else [as_matlab(entry) for entry in value]
    return value


def as_r(value):
    """What jsonlite makes of it: a value is a list of one, NULL is {}, and numbers are in vectors and matrices."""
    if isinstance(value, dict):
        return {name: as_r(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [as_r(entry) if isinstance(entry, dict | str) else entry for entry in value]
    return {} if value is None else [value]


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
PACKED = drop(devices=2, nodes=1, radio={"subbands": 2})
PINNED = with_fields(PLAIN, {"allowed_nodes": ["mast"], "allowed_compute_at": ["cloud"]})
RUNNING = running()["snapshot"]
ONE_TASK, NO_TASK = (RUNNING | {"tasks": RUNNING["tasks"][:count]} for count in (1, 0))
UNSET = ("weight", "age_s", "node", "compute_at", "compute_node", "sent_bits", "done_flop")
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
    **{
        f"{tool}, {name}": (snapshot, saved(write(snapshot)).encode())
        for tool, write in {"MATLAB": as_matlab, "R": as_r}.items()
        for name, snapshot in {"tasks": RUNNING, "one task": ONE_TASK, "no task": NO_TASK}.items()
    },
    **{
        f"{tool}, unset fields of tasks": (
            RUNNING,
            saved(RUNNING | {"tasks": [dict.fromkeys(UNSET, unset) | task for task in RUNNING["tasks"]]}).encode(),
        )
        for tool, unset in {"MATLAB": [], "R": {}, "PowerShell": None}.items()
    },
    "integer ids in tasks": (
        renamed(RUNNING, mast="1", camera="2", new="3", failed="4"),
        saved(renamed(RUNNING, mast=1, camera=2.0, new=3, failed=4)).encode(),
    ),
    "R": (PINNED, saved(as_r(PINNED)).encode()),
    "R, vectors for single antennas": (MIXED, saved(as_r(MIXED | {"channels": as_matlab(MIXED["channels"])})).encode()),
    "R, lists of lists": (PLAIN, re.sub(r"(?<=\s)-?\d[\d.e+-]*", r"[\g<0>]", saved(PLAIN)).encode()),
    "R, NA in lists": (
        PLAIN,
        saved(with_fields(PLAIN, {"allowed_nodes": [None], "position_m": ["NA", "NA"]})).encode(),
    ),
    "R, packed": (PACKED, saved(as_r(PACKED)).encode()),
    "R, NULL, NA and data frames": (
        PLAIN,
        saved(
            with_fields(
                PLAIN | {"cloud": [PLAIN["cloud"]]}, {"weight": ["NA"], "value": [None], "position_m": {}, "_row": "a"}
            )
        ).encode(),
    ),
}


@pytest.mark.parametrize(("clean", "body"), CASES.values(), ids=CASES)
def test_the_decision_is_the_same(api, clean, body):
    job = api.post("/v1/jobs?wait_s=60", content=body).raise_for_status().json()
    printed = json.loads(CliRunner().invoke(app, ["solve", "-", "--json"], input=body).stdout)
    expected = solved_here(clean) if "tasks" in clean else solved(clean)
    assert untimed(job["decision"]) == untimed(printed) == untimed(expected)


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


def test_options_a_plan_and_a_scenario_from_r_are_read(api):
    decision = solved(**(request := overloaded())["options"], snapshot=request["snapshot"])
    job = api.post("/v1/jobs?wait_s=60", json=as_r(request | {"label": "from R"})).json()
    assert (job["label"], untimed(job["decision"])) == ("from R", untimed(decision))
    answer = api.post("/v1/evaluations", json=as_r({"snapshot": request["snapshot"], "decision": decision})).json()
    assert (answer["violations"], answer["unserved"]) == ([], decision["unserved"])
    assert len(api.post("/v1/scenarios", json={"devices": [2], "pack": [False]}).json()["devices"]) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('// a cell\n{"bandwidth_hz": 1}', "line 1, column 1: a comment starts here, and JSON has no comments"),
        ('{"bandwidth_hz": 1, /* 1 Hz */\n"nodes": []}', "line 1, column 21: a comment starts here"),
        ('{"bandwidth_hz": 1 # Hz\n}', "a comment starts here"),
        ('{"bandwidth_hz": 1}\n% the end', "line 2, column 1: a comment starts here"),
        ('{"bandwidth_hz": 1, "_comment": "Hz"}', "'_comment'; a comment can't be a field"),
        ('{"nodes": [1,\n]}', "comma"),
        ('{"bandwidth_hz": 1, "colour": "red"}', "unknown field 'colour'\n"),
        ('{"bandwidth_hz": [1, 2]}', "must be a number, but is a list"),
    ],
)
def test_what_json_lacks_is_named(text, cause):
    assert cause in CliRunner().invoke(app, ["solve", "-"], input=text).stderr


def test_an_empty_restriction_may_be_an_unset_field_and_so_gets_a_warning():
    decision = solved(with_value("/snapshot/devices/0/allowed_nodes", [])["snapshot"])
    assert (decision["unserved"][0]["reason"], decision["warnings"][0]["code"]) == ("restricted", "empty_restriction")
