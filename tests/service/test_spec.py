import json
import re

import jsonschema
import pytest

from fran_service.settings import Limits
from tests.service.bodies import ended, example, submit
from tests.service.processes import ROOT, TIMEOUT_S, run

OPERATIONS = """submit_job list_jobs get_job delete_job get_job_request follow_job cancel_job evaluate_plan
    decide draw_scenario check_alive check_ready get_metrics"""
UNITS = {"bit_per_s_per_hz": "bit/s/Hz", "joule_per_flop": "J/flop"}
UNITS |= {"bit_per_s": "bit/s", "flop_per_s": "flop/s", "_bits": "bit", "_flop": "flop", "_hz": "Hz", "_dbm": "dBm"}
UNITS |= {"_db": "dB", "_w": "W", "_j": "J", "_m": "m", "_s": "s"}


@pytest.fixture
def spec(api):
    return api.get("/openapi.json").json()


def assert_fits(spec, content, media_type, value):
    jsonschema.validate(value, {**content["content"][media_type]["schema"], "components": spec["components"]})


def test_every_reference_resolves_and_every_field_is_described(api, spec):
    schemas = spec["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', api.get("/openapi.json").text)) == set(schemas)
    fields = {(model, name): field for model in schemas for name, field in schemas[model]["properties"].items()}
    assert [name for name, field in fields.items() if not field.get("description")] == []


def test_the_committed_spec_is_the_gateways(harness):
    committed = (ROOT / "docs" / "openapi.json").read_text()
    _, api = harness.start_gateway(FRAN_MAX_RUNNING_DECISIONS=str(Limits().max_running_decisions))
    assert json.loads(committed) == api.get("/openapi.json").json(), "run make spec"
    assert run("python", "-m", "fran_service.api.print_spec", FRAN_MAX_EFFORT="1")[1] == committed


def test_the_operations_keep_their_ids_and_declare_their_errors(spec):
    operations = {each["operationId"]: each for path in spec["paths"].values() for each in path.values()}
    assert set(operations) >= set(OPERATIONS.split())
    for operation in operations.values():
        errors = [answer for status, answer in operation["responses"].items() if status >= "400"]
        assert all(list(answer["content"]) == ["application/problem+json"] for answer in errors)
        assert len(errors) >= 3 or "security" not in operation


def test_a_field_with_a_unit_in_its_name_has_it_in_its_description(spec):
    fields = [field for schema in spec["components"]["schemas"].values() for field in schema["properties"].items()]
    fields = [(name, field) for name, field in fields if field["description"] != "Ignored."]  # in a plan
    units = [(name, field, next((UNITS[end] for end in UNITS if name.endswith(end)), None)) for name, field in fields]
    assert sum(unit is not None for *_, unit in units) > 50
    assert [
        name for name, field, unit in units if unit and not re.search(rf"\bin {unit}(?![\w/])", field["description"])
    ] == []


def test_every_body_has_an_example_that_runs(api, spec):
    bodies = {
        path: each["post"]["requestBody"]
        for path, each in spec["paths"].items()
        if "requestBody" in each.get("post", {})
    }
    assert len(bodies) == 4
    for path, body in bodies.items():
        assert_fits(spec, body, "application/json", given := body["content"]["application/json"]["example"])
        assert api.post(path, json=given).is_success


def test_the_example_runs_and_every_answer_fits_the_spec(api, spec):
    operation = spec["paths"]["/v1/jobs"]["post"]
    body = operation["requestBody"]["content"]["application/json"]["example"]
    assert_fits(spec, operation["requestBody"], "application/json", body)
    answers = [api.post("/v1/jobs?wait_s=60", json=body), api.post("/v1/jobs", json=body), api.post("/v1/jobs")]
    assert [answer.status_code for answer in answers] == [200, 202, 422]
    for answer in answers:
        declared = operation["responses"][str(answer.status_code)]
        assert_fits(spec, declared, answer.headers["Content-Type"], answer.json())


def test_evaluations_and_a_decision_that_is_sent_back_fit_the_spec(api, spec):
    operation = spec["paths"]["/v1/evaluations"]["post"]
    body = operation["requestBody"]["content"]["application/json"]["example"]
    decision = api.post("/v1/jobs?wait_s=60", json=example()).json()["decision"]
    lost = {**decision, "devices": [{**decision["devices"][0], "node": "nowhere"}]}
    for request, is_feasible in (
        (body, True),
        ({**body, "decision": decision}, True),
        ({**body, "decision": lost}, False),
    ):
        assert_fits(spec, operation["requestBody"], "application/json", request)
        answer = api.post("/v1/evaluations", json=request).json()
        assert_fits(spec, operation["responses"]["200"], "application/json", answer)
        assert answer["feasible"] == is_feasible


def test_the_spec_carries_the_ranges(spec):
    body = example()
    body["snapshot"]["nodes"][0]["antennas"] = 0
    with pytest.raises(jsonschema.ValidationError, match="minimum"):
        assert_fits(spec, spec["paths"]["/v1/jobs"]["post"]["requestBody"], "application/json", body)


def test_the_docs_page_loads_everything_from_the_gateway(api):
    page = api.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "://" not in page
    assert [api.get(path).status_code for path in assets] == [200] * 3


@pytest.mark.longest
@pytest.mark.parametrize("has_real_id", [False, True], ids=["any job", "a real job"])
def test_schemathesis_finds_no_500_and_no_answer_outside_the_spec(harness, has_real_id):
    """Two checks are off. They ask that the spec alone tell good requests from bad, but it gives only the clean
    form, and can't say that a matrix must fit its antennas."""
    harness.start_redis()
    url = harness.start_gateway("--max-body-bytes", 500_000, FRAN_API_KEYS="key", FRAN_MAX_TIME_LIMIT_S="1")[1].base_url
    harness.start_worker()
    api = harness.client(url, "key")
    flags = ["--exclude-checks", "positive_data_acceptance,negative_data_rejection", "--generation-database", "none"]
    if has_real_id:
        job_id = ended(api, submit(api))["id"]
        (harness.folder / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{job_id}"\n')
        flags += ["--include-path-regex", "id", "--exclude-method", "DELETE"]
    flags += ["--checks", "all", "--seed", 1, "--max-examples", 40, "--header", "Authorization: Bearer key"]
    fuzzer = harness.start("schemathesis", "run", url.join("/openapi.json"), *flags, NO_PROXY="*")
    assert fuzzer.handle.wait(TIMEOUT_S) == 0, fuzzer.output()
    assert f"Tested: {4 if has_real_id else 13}" in fuzzer.output()
