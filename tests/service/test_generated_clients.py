"""Clients that are generated from the committed spec, with each generator's defaults, against a live service."""

import json
import shutil

import pytest

from fran_service.examples import MUNICH_5G
from tests.service.bodies import solved_here
from tests.service.processes import ROOT, require, run
from tests.solver.helpers import solved

SPEC, CLIENTS = ROOT / "docs" / "openapi.json", ROOT / "tests" / "clients"


def succeeding(*command, **variables):
    status, output, errors = run(*command, NO_PROXY="*", **variables)
    assert status == 0, output + errors
    return output


def assert_it_worked(output):
    found = json.loads(output)
    assert found["objective"] == solved(found["snapshot"], effort=2)["objective_s"]
    assert found["evaluated"] == pytest.approx(found["objective"])
    assert found["pointer"] == "/snapshot/bandwidth_hz"
    names = ("first_subband", "subband_count", "tpmi", "mcs")
    assert found["grants"] == [[device[name] for name in names] for device in solved(found["snapshot_5g"])["devices"]]
    given = [(device.get("weight"), device.get("local_joule_per_flop")) for device in found["stored"]]
    assert given == [(None, None), (1, 0), (None, None)]
    assert (found["feasible"], found["unserved"]) == (True, ["deadline"])
    first, second = solved_here(found["running"], warm_start=found["cold"])["tasks"]
    assert found["turns"] == [[task["id"], task["rank"], task["turns"][-1]["end_s"]] for task in (first, second)]


def test_python(api, tmp_path):
    flags = ("--meta", "none", "--fail-on-warning", "--output-path", tmp_path / "generated")
    succeeding("openapi-python-client", "generate", "--path", SPEC, *flags)
    program = (CLIENTS / "solve_generated.py", str(api.base_url), MUNICH_5G)
    assert_it_worked(succeeding("python", *program, PYTHONPATH=str(tmp_path)))


def test_typescript(api, tmp_path):
    modules = CLIENTS / "typescript" / "node_modules"
    require(modules.exists(), "npm ci --prefix tests/clients/typescript")
    for name in ("package.json", "solve.ts"):
        shutil.copy(CLIENTS / "typescript" / name, tmp_path)
    (tmp_path / "node_modules").symlink_to(modules)
    succeeding(modules / ".bin" / "openapi-typescript", SPEC, "--output", tmp_path / "api.ts")
    flags = ("--strict", "--skipLibCheck", "--module", "nodenext", "--types", "node", "--typeRoots", modules / "@types")
    succeeding(modules / ".bin" / "tsc", *flags, tmp_path / "solve.ts")
    assert_it_worked(succeeding("node", tmp_path / "solve.js", str(api.base_url)))
