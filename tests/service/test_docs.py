import json
import re

import numpy as np
import pytest

from fran_service.client import ClientError
from fran_service.client.transport import DEFAULT_URL
from fran_service.examples import TEN_DEVICES
from fran_solver import Snapshot, solve
from tests.service.processes import ROOT, run
from tests.solver.test_from_arrays import GAINS


def blocks_of(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def first_block(page, language):
    return blocks_of(page, language)[0]


@pytest.fixture
def run_python_of(monkeypatch):
    def run(page, blocks=1):
        names = {}
        for block in blocks_of(page, "python")[:blocks]:
            exec(block, names)
        return names

    monkeypatch.chdir(ROOT)
    return run


def test_the_request_in_the_manual_is_solved(api):
    assert api.post("/v1/jobs?wait_s=60", content=first_block("api.md", "json")).json()["status"] == "succeeded"


def test_the_running_network_in_the_guide_keeps_its_progress(api):
    begun, new = api.post("/v1/decisions", content=first_block("running.md", "json")).json()["tasks"]
    assert [{turn["stage"] for turn in task["turns"]} for task in (begun, new)] == [{"compute"}, {"send", "compute"}]


def test_the_python_in_the_manual_runs(run_python_of):
    names = run_python_of("library.md", blocks=3)
    assert (len(names["frame"]), len(names["latencies"]), len(names["received"])) == (10, 2, 8)
    assert names["heavier"].devices[0].task_flop == 2 * names["snapshot"].devices[0].task_flop
    assert len(run_python_of("../README.md")["decision"].devices) == 10


def test_the_deadline_in_the_manual_is_met_only_with_its_weights(run_python_of):
    weighted = run_python_of("decisions.md")
    plain = solve(Snapshot.model_validate(json.loads(TEN_DEVICES.read_bytes())["snapshot"]))
    first_latencies = [decision.devices[0].latency.total_s for decision in (weighted["decision"], plain)]
    assert weighted["decision"].objective_s <= 1
    assert first_latencies[0] <= weighted["deadlines_s"][0] < first_latencies[1]


def test_the_goals_in_the_manual_have_more_in_time_and_save_energy(run_python_of):
    latency, deadlines, energy = run_python_of("deadlines.md")["decisions"].values()
    assert sum(device.meets_deadline for device in latency.devices) < len(deadlines.devices)
    assert energy.weighted_energy_j < deadlines.weighted_energy_j


def test_the_plan_in_the_manual_is_feasible_and_no_better_than_ours(run_python_of):
    names = run_python_of("evaluations.md")
    assert names["evaluation"].feasible
    assert names["evaluation"].objective_s >= names["decision"].objective_s
    completed = run_python_of("evaluations.md", blocks=2)["evaluation"]
    assert completed.completed
    assert completed.objective_s < names["evaluation"].objective_s


def test_every_python_example_has_a_test_that_runs_it():
    """The radio's is in test_radio_manual.py."""
    tested = {"README": 1, "client": 1, "deadlines": 1, "decisions": 1, "evaluations": 2, "files": 1, "library": 3}
    found = {page.stem: len(blocks_of(page, "python")) for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
    assert {name: count for name, count in found.items() if count} == tested | {"radio": 1}


def test_the_readmes_curl_call_works_outside_the_checkout(api, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    line = re.search("^curl .*", (ROOT / "README.md").read_text(), re.MULTILINE)[0]
    assert '"status":"succeeded"' in run("sh", "-c", line.replace(DEFAULT_URL, str(api.base_url)), no_proxy="*")[1]


def test_the_client_in_the_manual_runs(api, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    exec(first_block("client.md", "python").replace(DEFAULT_URL, str(api.base_url)), names := {})
    assert [isinstance(outcome, ClientError) for outcome in names["outcomes"]] == [False] * 20


def test_the_imports_in_the_manual_run(run_python_of, tmp_path, monkeypatch):
    assert len(run_python_of("files.md")["decision"].devices) == 6
    monkeypatch.chdir(tmp_path)
    np.savez("trace.npz", H=GAINS[None, :2])
    (tmp_path / "devices.csv").write_text(first_block("files.md", "csv"))
    script = first_block("files.md", "sh").replace(" > ", " --devices devices.csv > ")
    assert re.search("camera.*robot.*Worst latency", run("sh", "-e", "-c", script)[1], re.DOTALL)


def test_every_link_leads_somewhere():
    def anchors(page):
        titles = re.findall("^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_every_equation_links_to_a_function_that_is_in_its_file():
    links = re.findall(r"\[`([\w:]+)`]\(\.\./([^)]+)\)", (ROOT / "docs/solver.md").read_text())
    assert len(links) > 30
    assert [name for name, path in links if not re.search(rf"\b{name}\b", (ROOT / path).read_text())] == []
