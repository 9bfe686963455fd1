import re

import jsonschema
import pytest

from tests.service.bodies import ended, example, submit
from tests.service.processes import PATIENCE_S


@pytest.fixture
def spec(api):
    return api.get("/openapi.json").json()


def assert_fits(spec, content, media_type, value):
    jsonschema.validate(value, {**content["content"][media_type]["schema"], "components": spec["components"]})


def test_every_reference_resolves_and_every_field_is_described(api, spec):
    schemas = spec["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', api.get("/openapi.json").text)) == set(schemas)
    fields = {(model, name): field for model in schemas for name, field in schemas[model]["properties"].items()}
    assert [name for name, field in fields.items() if not {"description", "$ref"} & set(field)] == []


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
    page = api.get("/", follow_redirects=True).text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "://" not in page
    assert [api.get(path).status_code for path in assets] == [200] * 3


@pytest.mark.parametrize("has_real_id", [False, True], ids=["any job", "a real job"])
def test_schemathesis_finds_no_500_and_no_answer_outside_the_spec(lab, has_real_id):
    """Two checks are off. They ask that the spec alone tell good requests from bad, but it gives only the clean
    form, and can't say that a matrix must fit its antennas."""
    lab.start_redis()
    url = lab.start_gateway("--max-body-bytes", 500_000, FRAN_API_KEYS="key", FRAN_MAX_TIME_LIMIT_S="1")[1].base_url
    lab.start_worker()
    api = lab.client(url, "key")
    flags = ["--exclude-checks", "positive_data_acceptance,negative_data_rejection", "--generation-database", "none"]
    if has_real_id:
        job_id = ended(api, submit(api))["id"]
        (lab.folder / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{job_id}"\n')
        flags += ["--include-path-regex", "id", "--exclude-method", "DELETE"]
    flags += ["--checks", "all", "--seed", 1, "--max-examples", 40, "--header", "Authorization: Bearer key"]
    fuzzer = lab.start("schemathesis", "run", url.join("/openapi.json"), *flags, NO_PROXY="*")
    assert fuzzer.handle.wait(PATIENCE_S) == 0, fuzzer.output()
    assert f"Tested: {4 if has_real_id else 12}" in fuzzer.output()
