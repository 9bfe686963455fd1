import logging
import re

import pytest

from fran_service import logs
from fran_service.keys import read_keyring
from fran_service.store.address import read_address
from tests.service.bodies import ROUTES_OF_A_JOB, ended, example, problem_of, submit

ALICE, BOB = "alpha-0123456789", "bravo+/=9876543210"


@pytest.fixture
def keyed_url(harness):
    harness.start_redis()
    harness.gateway, api = harness.start_gateway(FRAN_API_KEYS=f" {ALICE}, {BOB},")
    return api.base_url


def test_every_route_under_v1_needs_a_whole_key_and_no_other_does(harness, keyed_url):
    anybody = harness.client(keyed_url)
    paths = anybody.get("/openapi.json").json()["paths"]
    wrong = [None, "Bearer", f"Bearer {ALICE[:-1]}", f"Bearer {ALICE},{BOB}", f"Basic {ALICE}", b"Bearer \xff"]
    for path, method in [(route, method) for route in paths for method in paths[route]]:
        is_guarded = path.startswith("/v1/")
        assert paths[path][method].get("security") == ([{"key": []}] if is_guarded else None)
        for header in wrong:
            answer = anybody.request(method, f"{path}?wait_s=bad", headers={"Authorization": header} if header else {})
            assert (answer.status_code == 401) == is_guarded
            assert answer.headers.get("WWW-Authenticate") == ("Bearer" if is_guarded else None)
    assert anybody.get("/v1/jobs", headers={"Authorization": f"bearer {BOB}"}).is_success


def test_a_key_sees_only_its_own_jobs(harness, keyed_url):
    apis = [harness.client(keyed_url, ALICE), harness.client(keyed_url, BOB), harness.start_gateway()[1]]
    paths = [api.post("/v1/jobs", json=example(), headers={"Idempotency-Key": "a"}).headers["Location"] for api in apis]
    for api, own in zip(apis, paths, strict=True):
        for path in set(paths) - {own}:
            for method, end in ROUTES_OF_A_JOB:
                problem_of(api.request(method, path + end), 404)
    for api, own in zip(apis, paths, strict=True):
        for query in ({}, {"status": "queued", "label": example()["label"]}):
            assert [f"/v1/jobs/{job['id']}" for job in api.get("/v1/jobs", params=query).json()["jobs"]] == [own]
    assert len(set(paths)) == 3


def test_no_key_or_password_reaches_a_log_or_redis(harness):
    settings = ["--requirepass", "p@s;ss-word", "--appendonly", "yes", "--appendfsync", "always"]
    server, url = harness.start_redis(settings), harness.redis_url.replace("//", "//:p%40s;ss-word@")
    service, anybody = harness.start_service(FRAN_REDIS_URL=url, FRAN_API_KEYS=ALICE)
    api = harness.client(anybody.base_url, ALICE)
    anybody.get(f"/v1/jobs?key={ALICE}", headers={"Authorization": f"Bearer {BOB}"})
    path = submit(api, priority="batch")  # The interactive worker then stays at the broker, and notices its loss.
    server.kill()
    problem_of(api.get(path), 503)
    service.wait_for("Connection to broker lost")
    harness.start_redis(settings)
    assert ended(api, path)["status"] == "succeeded"
    assert not (harness.folder / ".fran").exists()
    stored = b"".join(file.read_bytes() for file in harness.folder.glob("appendonlydir/*")).decode("latin-1")
    assert path.rpartition("/")[2] in stored
    assert re.findall("alpha-|bravo|ss-word", service.output() + stored) == []


def test_a_secret_in_a_librarys_message_is_hidden(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logs, "_secrets", frozenset())
    monkeypatch.setenv("FRAN_API_KEYS", BOB)
    logs.start_logging("worker", "info")
    read_keyring(None)
    read_address("redis://:p%40ss@host/0")
    logging.getLogger("library").error("%s\n p%%40ss", BOB, exc_info=ValueError("p@ss"))
    logging.captureWarnings(False)
    [line] = capsys.readouterr().err.splitlines()
    assert ('"message": "***\\n ***"' in line, "ValueError: ***" in line) == (True, True)
