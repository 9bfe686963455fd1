"""Without a Docker engine: the file is checked against its schema, and its commands are run as plain processes."""

import json
import re

import yaml

from tests.service.bodies import assert_interactive_job_passes, example, problem_of
from tests.service.processes import ROOT, eventually, free_port, run

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_file_fits_the_compose_schema():
    status, output, _ = run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")
    assert status == 0, output


def test_no_variable_is_demanded_since_that_would_stop_down_and_logs():
    assert set(re.findall(r"\${\w+(:?.)", json.dumps(SERVICES))) == {":-"}


def test_redis_keeps_its_data_and_only_the_gateway_is_published():
    assert SERVICES["redis"]["volumes"] == ["redis-data:/data"]
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["gateway"]
    assert SERVICES["gateway"]["ports"][0].startswith("127.0.0.1:")
    assert "container_name" not in SERVICES["worker"]  # it would rule out --scale


def test_the_image_runs_as_a_user_and_is_given_all_that_it_copies():
    """`.ci/install-wheel` builds the wheel from just these files, and `.ci/check-wheel` serves from it."""
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["fran"]
    names = " ".join(re.findall(r"^COPY (.*) \S+$", DOCKERFILE, re.MULTILINE)).split()
    assert {f"!{name}" for name in names} <= set((ROOT / ".dockerignore").read_text().split())


def test_the_commands_and_health_checks_work_together(harness):
    port = free_port()

    def local(value):
        """Only the addresses change, and the variables are filled in."""
        text, given = json.dumps(value), {"FRAN_API_KEYS": "the-key", "FRAN_PORT": str(port)}
        text = re.sub(r"\${(\w+):-([^}]*)}", lambda found: given.get(found[1], found[2]), text)
        return json.loads(text.replace("0.0.0.0", "127.0.0.1").replace("redis://redis:6379/0", harness.redis_url))

    def start(name):
        return harness.start(*local(SERVICES[name]["command"]), **local(SERVICES[name]["environment"]))

    def is_healthy(name):
        service = local(SERVICES[name])
        return run(*service["healthcheck"]["test"][1:], **service["environment"])[0] == 0

    assert local(SERVICES["gateway"]["ports"]) == [f"127.0.0.1:{port}:{port}"]
    harness.start_redis(local(SERVICES["redis"]["command"][1:]))
    assert harness.redis.config_get("appendonly") == {"appendonly": "yes"}
    assert (is_healthy("gateway"), is_healthy("worker")) == (False, False)
    for name in ("gateway", "worker", "worker", "interactive-worker"):
        start(name)
    eventually(lambda: harness.redis.zcard("fran:workers") == 3 and is_healthy("gateway"))
    assert is_healthy("worker")
    problem_of(harness.client(f"http://127.0.0.1:{port}").post("/v1/jobs", json=example()), 401)
    assert_interactive_job_passes(harness.client(f"http://127.0.0.1:{port}", "the-key"), processes=2, queued=20)
