import re

import pytest

from tests.service.processes import ROOT


def first_block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


@pytest.fixture
def run_python_of(monkeypatch):
    def run(page):
        exec(first_block(page, "python"), names := {})
        return names

    monkeypatch.chdir(ROOT)
    return run


def test_the_request_in_the_manual_is_solved(api):
    assert api.post("/v1/jobs?wait_s=60", content=first_block("api.md", "json")).json()["status"] == "succeeded"


def test_the_python_in_the_manual_runs(run_python_of):
    assert len(run_python_of("api.md")["decision"].devices) == 10


def test_the_deadline_in_the_manual_is_met_only_with_its_weights(run_python_of):
    weighted, plain = run_python_of("decisions.md"), run_python_of("api.md")
    first_latencies = [names["decision"].devices[0].latency.total_s for names in (weighted, plain)]
    assert weighted["decision"].objective_s <= 1
    assert first_latencies[0] <= weighted["deadlines_s"][0] < first_latencies[1]


def test_the_plan_in_the_manual_is_feasible_and_no_better_than_ours(run_python_of):
    names = run_python_of("evaluations.md")
    assert names["evaluation"].feasible
    assert names["evaluation"].objective_s >= names["decision"].objective_s
