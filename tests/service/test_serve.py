import json
import os
import signal
import socket
import sys

import pytest

from fran_service.examples import TEN_DEVICES
from tests.physics import assert_feasible
from tests.service.bodies import example, long_job
from tests.service.processes import PATIENCE_S, ROOT, eventually, is_alive, run


def assert_refused(words, *flags, **variables):
    status, output, errors = run("fran", "serve", *map(str, flags), **variables)
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert words in errors


def test_make_run_prints_a_curl_line_that_works_and_ctrl_c_leaves_nothing(lab):
    make = lab.start("make", "-C", ROOT, "run", FRAN_PORT="0", FRAN_DATA_DIR=str(lab.folder / "my data"))
    curl = make.wait_for(r"Waiting for Redis[\s\S]*Waiting for the workers[\s\S]*(curl .*)\n")[1]
    job = json.loads(run("sh", "-c", curl, no_proxy="*")[1])
    assert_feasible(json.loads(TEN_DEVICES.read_bytes())["snapshot"], job["decision"])

    family = make.family()
    os.killpg(make.handle.pid, signal.SIGINT)  # as a terminal does
    make.handle.wait(PATIENCE_S)
    assert len(family) >= 6
    assert not any(map(is_alive, family))
    assert "Traceback" not in make.output()


def test_sigterm_leaves_nothing_and_a_restart_finds_every_job(lab):
    service, api = lab.start_service()
    ended = api.post("/v1/jobs?wait_s=60", json=example()).json()
    running, queued = (api.post("/v1/jobs", json=body).headers["Location"] for body in (long_job(600), example()))
    eventually(lambda: api.get(running).json()["status"] == "running")
    family = service.family()
    service.handle.terminate()
    assert service.handle.wait(PATIENCE_S) == 0
    assert not any(map(is_alive, family))
    assert "Traceback" not in service.output()

    _, api = lab.start_service("--workers", 2)
    assert api.get(f"/v1/jobs/{ended['id']}").json() == ended
    assert api.get(queued, params={"wait_s": 60}).json()["status"] == "succeeded"
    eventually(lambda: api.get(running).json()["attempts"] == 2)


def test_stopping_while_it_starts_leaves_nothing(lab):
    service = lab.start("fran", "serve", "--port", 0)
    service.wait_for("Waiting for the workers")
    family = service.family()
    service.handle.send_signal(signal.SIGINT)
    assert service.handle.wait(PATIENCE_S) == 0
    assert not any(map(is_alive, family))
    assert "Traceback" not in service.output()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a process together with its parent")
def test_killing_the_supervisor_leaves_nothing(lab):
    service, _ = lab.start_service()
    family = service.family()
    service.handle.kill()
    eventually(lambda: not any(map(is_alive, family)))


def test_the_service_stops_and_says_so_when_a_part_of_it_dies(lab):
    service, _ = lab.start_service()
    family = service.family()
    next(member for member in family if "gateway_child" in " ".join(member.cmdline())).kill()
    assert service.handle.wait(PATIENCE_S) == 1
    assert "The gateway ended" in service.output()
    assert not any(map(is_alive, family))


def test_a_given_redis_is_used_in_place_of_the_embedded_one(lab):
    lab.start_redis(["--requirepass", "p@ss"])
    service, api = lab.start_service("--redis-url", lab.redis_url.replace("//", "//:p%40ss@"))
    assert api.post("/v1/jobs?wait_s=60", json=example()).json()["status"] == "succeeded"
    assert not (lab.folder / ".fran").exists()
    assert "p%40ss" not in service.output()


def test_a_data_folder_in_use_gets_one_line(lab):
    _, api = lab.start_service()
    assert_refused("is in use by another fran serve", "--port", 0, "--data-dir", lab.folder / ".fran")
    assert api.get("/readyz").is_success


def test_a_port_in_use_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_refused(f"Port {port} on 127.0.0.1 is in use", "--port", port, "--data-dir", tmp_path)


def test_a_data_folder_that_is_a_file_gets_one_line():
    assert_refused("it is not a folder", "--port", 0, "--data-dir", __file__)


def test_the_service_is_never_open_by_accident(tmp_path):
    assert_refused("--allow-no-keys", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert_refused("can't check keys", "--port", 0, "--data-dir", tmp_path, FRAN_API_KEYS="secret")
