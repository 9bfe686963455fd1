import re

from tests.service.processes import ROOT

API_PAGE = (ROOT / "docs/api.md").read_text()


def first_block(language):
    return re.search(f"```{language}\n(.*?)```", API_PAGE, re.DOTALL)[1]


def test_the_request_in_the_manual_is_solved(api):
    assert api.post("/v1/jobs?wait_s=60", content=first_block("json")).json()["status"] == "succeeded"


def test_the_python_in_the_manual_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(first_block("python"), names := {})
    assert len(names["decision"].devices) == 10
