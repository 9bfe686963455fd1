"""A gateway under a path prefix, behind deploy/nginx.conf, and the limits on its connections."""

import json
import re
import shutil
import socket
import ssl
from contextlib import ExitStack, closing
from http.client import HTTPResponse

import httpx
import pytest

from fran_service.client import Client
from fran_service.errors import StartError
from fran_service.settings import read_settings
from fran_solver import Snapshot
from tests.service.bodies import events_in, example, metrics_of, problem_of, submit
from tests.service.processes import ROOT, TIMEOUT_S, Harness, eventually, free_port, make_certificate, require

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n"
MOST_CONNECTIONS = 12


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    with closing(Harness(tmp_path_factory.mktemp("prefixed"))) as harness:
        harness.start_redis()
        limits = {"FRAN_MAX_CONNECTIONS": str(MOST_CONNECTIONS), "FRAN_MAX_HEADER_S": "2", "FRAN_KEEP_ALIVE_S": "7"}
        harness.gateway, harness.api = harness.start_gateway(FRAN_ROOT_PATH="fran/", **limits)
        yield harness


@pytest.fixture
def through_nginx(harness, prefixed):
    """Only the addresses and the paths of files differ from the example."""
    require(nginx := shutil.which("nginx") or shutil.which("/usr/sbin/nginx"), "nginx")
    port, (certificate, key) = free_port(), make_certificate(harness.folder)
    server = (ROOT / "deploy/nginx.conf").read_text().replace(":8000", f":{prefixed.api.base_url.port}")
    server = server.replace("listen 443", f"listen 127.0.0.1:{port}").replace("/etc/ssl/fran/key.pem", str(key))
    server = server.replace("/etc/ssl/fran/certificate.pem", str(certificate))
    folders = " ".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}"
    (harness.folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {folders}\n{server} }}")
    process = harness.start(nginx, "-p", harness.folder, "-e", "stderr", "-c", "nginx.conf")
    eventually(lambda: process.handle.poll() or process.handle.net_connections())
    assert process.handle.poll() is None, process.output()
    trust = ssl.create_default_context(cafile=certificate)
    with httpx.Client(base_url=f"https://localhost:{port}", verify=trust, trust_env=False, timeout=TIMEOUT_S) as client:
        yield client


def answer_on(connection):
    with HTTPResponse(connection) as answer:
        answer.begin()
        return answer.status, json.loads(answer.read())


def connect(api):
    return socket.create_connection((api.base_url.host, api.base_url.port), TIMEOUT_S)


def test_the_nginx_example_passes_large_bodies_events_pages_and_redirects(through_nginx):
    api = through_nginx
    path = api.post("/fran/v1/jobs", content=json.dumps(example()) + " " * 3_000_000).headers["Location"]
    with api.stream("GET", f"{path}/events") as stream:
        events = events_in(stream)
        assert next(events)[1]["status"] == "queued"  # A proxy that buffers would hold this back for ever.
        api.post(f"{path}/cancel")
        assert [name for name, _ in events] == ["ended"]

    links = re.findall(r"""(?:href=|src=|url: )["'](/[^"']*)""", api.get("/fran/docs").text)
    assert (len(links), {api.head(link).status_code for link in links}) == (4, {200})
    assert api.get("/fran/openapi.json").json()["servers"] == [{"url": "/fran"}]
    for start, end in (("/fran/v1/jobs/?limit=1", "/fran/v1/jobs?limit=1"), ("/fran", "/fran/")):
        answer = api.get(start, follow_redirects=True)
        assert (answer.status_code, answer.url) == (200, api.base_url.join(end))
    assert api.get("/fran/metrics").status_code == 404


@pytest.mark.parametrize("prefix", ["", "/fran"])
def test_a_proxy_may_strip_the_prefix_or_not(prefixed, prefix, monkeypatch):
    api = prefixed.api
    assert api.post(f"{prefix}/v1/jobs", json=example()).headers["Location"].startswith("/fran/v1/jobs/")
    assert api.get(f"{prefix}/v1/jobs/?label=a%20b").headers["Location"] == "/fran/v1/jobs?label=a%20b"
    assert api.put(f"{prefix}/v1/jobs").headers["Allow"] == "GET, HEAD, POST"
    monkeypatch.setenv("NO_PROXY", "*")
    with Client(f"{api.base_url}{prefix}") as client:
        assert client.submit(Snapshot.model_validate(example()["snapshot"])).status == "queued"


@pytest.mark.parametrize("prefix", ["https://host/fran", "/a b", "/a/../b", "/a//b", "/é", "/a?b"])
def test_a_prefix_that_is_no_plain_path_is_refused(prefix, monkeypatch):
    monkeypatch.setenv("FRAN_ROOT_PATH", prefix)
    with pytest.raises(StartError, match="FRAN_ROOT_PATH: Input should be a path"):
        read_settings()


def test_head_answers_as_get_does_and_ends_a_stream(prefixed):
    api = prefixed.api
    job = submit(api)
    for path in ("/", "/docs", "/healthz", "/readyz", "/v1/jobs", "/v1/jobs/none", job, f"{job}/request"):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert {**head.headers, "date": ""} == {**get.headers, "date": ""}
    assert api.head(f"{job}/events").headers["Content-Type"].startswith("text/event-stream")
    problem_of(api.get("/v1/decisions"), 405)
    eventually(lambda: prefixed.redis.pubsub_numsub("fran:changed") == [("fran:changed", 0)])
    assert prefixed.gateway.log_lines(level="ERROR") == []
    assert metrics_of(api)["fran_http_responses_total", "get_job", "404"] == 2


def test_slow_headers_are_cut_off_but_an_idle_connection_is_kept_for_its_own_time(prefixed):
    with connect(prefixed.api) as idle:
        idle.sendall(HEALTH + b"Content-Length: 1\r\n\r\n")
        assert answer_on(idle)[0] == 200
        idle.sendall(b"x")  # The end of a body that comes after its answer must not start the time for headers.
        with connect(prefixed.api) as silent, connect(prefixed.api) as slow:
            slow.sendall(HEALTH + b"\r\n")
            assert answer_on(slow)[0] == 200
            slow.sendall(HEALTH)
            assert (answer_on(slow)[1]["status"], slow.recv(1), silent.recv(1)) == (408, b"", b"")
        idle.sendall(HEALTH + b"\r\n")
        assert (answer_on(idle)[0], idle.recv(1)) == (200, b"")


def test_connections_past_the_limit_are_refused_and_that_is_logged_once(prefixed):
    def status_on(connection):
        connection.sendall(HEALTH + b"\r\n")
        return answer_on(connection)[0]

    def is_taken():
        with connect(prefixed.api) as connection:
            return status_on(connection) == 200

    with ExitStack() as held:
        statuses = [status_on(held.enter_context(connect(prefixed.api))) for _ in range(MOST_CONNECTIONS + 5)]
    assert (statuses[0], statuses[MOST_CONNECTIONS:]) == (200, [503] * 5)
    eventually(is_taken)
    assert prefixed.gateway.output().count("all that FRAN_MAX_CONNECTIONS allows") == 1
