"""A full disk, too few file descriptors, and what a power cut leaves."""

import resource
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from fran_service.serve.data_folder import prepare
from tests.service.bodies import ended, example, example_evaluation, problem_of, submit
from tests.service.processes import DURABLE, TIMEOUT_S, eventually, run

# In mounts of its own, all is read-only but for /dev/shm and a small disk for the data, which starts out full.
CONFINED = """
    mount -t tmpfs -o size=16m tmpfs data && mount -t tmpfs tmpfs /dev/shm || exit
    cat /dev/zero >data/filler 2>/dev/null
    for folder in / /tmp /var/tmp "$HOME" "$PWD"; do
        mount --rbind "$folder" "$folder" && mount -o remount,bind,ro "$folder" || exit
    done
    cd "$PWD" && ! touch /tmp/file file 2>/dev/null && exec fran serve --workers 1 --port 0 --data-dir data/fran
"""


def test_a_full_disk_is_named_once_each_time_and_clears_by_itself_under_a_read_only_root(harness):
    if run("sh", "-c", "unshare -rm mount -t tmpfs tmpfs /dev/shm")[0]:
        pytest.skip("needs a mount namespace")
    (harness.folder / "data").mkdir()
    service = harness.start("unshare", "-rm", "sh", "-c", CONFINED)
    filler = Path(f"/proc/{service.handle.pid}/cwd/data/filler")
    service.wait_for("The disk that holds data/fran is full")
    filler.unlink()
    api = harness.client(service.wait_for(r"Ready at (\S+),")[1])
    job = api.post("/v1/jobs?wait_s=60", json=example()).json()
    assert api.post("/v1/evaluations", json=example_evaluation()).is_success

    with suppress(OSError):
        filler.write_bytes(bytes(2**24))
    eventually(lambda: api.post("/v1/jobs", json=example()).status_code == 503)
    eventually(lambda: service.output().count("is full") == 2)
    problem_of(api.get("/readyz"), 503)
    filler.unlink()
    eventually(lambda: api.get("/readyz").is_success)
    assert (api.get(f"/v1/jobs/{job['id']}").json(), job["status"]) == (job, "succeeded")
    assert (service.output().count("is full"), len(service.log_lines(role="supervisor", level="ERROR"))) == (2, 1)


def test_a_gateway_that_is_short_of_file_descriptors_says_so_once_and_recovers(harness, idle_api):
    gateway, api = harness.start_gateway(program=("sh", "-c", 'ulimit -n 200 && exec fran "$@"', "sh"))
    with ExitStack() as held:
        for _ in range(300):
            held.enter_context(socket.create_connection((api.base_url.host, api.base_url.port), TIMEOUT_S))
        gateway.wait_for("all that the limit of 200 open files allows")
        submit(api)

        gateway.handle.rlimit(resource.RLIMIT_NOFILE, (3, 200))
        for _ in range(5):
            for answer in (api.post("/v1/evaluations", json=example_evaluation()), api.get("/")):
                assert "file descriptors" in problem_of(answer, 503)["detail"]
        gateway.handle.rlimit(resource.RLIMIT_NOFILE, (200, 200))
    assert api.post("/v1/evaluations", json=example_evaluation()).is_success
    assert len(gateway.log_lines(level="WARNING") + gateway.log_lines(level="ERROR")) == 2, gateway.output()


def test_a_worker_with_too_few_file_descriptors_refuses_to_start():
    status, _, errors = run("sh", "-c", "ulimit -n 20 && fran worker --workers 1 --redis-url unix:///absent")
    assert (status, errors) == (1, "The worker needs 51 file descriptors, and may have 20. Raise ulimit -n.\n")


def test_jobs_outlive_a_file_that_ends_in_zeros_and_other_damage_is_named(harness):
    service, api = harness.start_service()
    job = ended(api, submit(api))
    service.kill()
    [file] = harness.folder.glob(".fran/appendonlydir/*.incr.aof")
    file.write_bytes(damaged := file.read_bytes() + b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDE" + bytes(2**20 + 1))
    service, api = harness.start_service(FRAN_REDIS_MAX_BYTES="1")  # It must also start on a Redis that is full.
    [copy] = harness.folder.glob(".fran/*.damaged-*")
    assert (api.get(f"/v1/jobs/{job['id']}").json(), copy.read_bytes()) == (job, damaged)
    assert ("ended in 1,048,577 zero bytes" in service.output(), copy.name in service.output()) == (True, True)

    service.kill()
    file.write_bytes(damaged := b"nonsense" + file.read_bytes())
    status, _, errors = run("fran", "serve", "--port", "0", "--data-dir", harness.folder / ".fran")
    assert (status, "Bad file format" in errors, file.read_bytes()) == (1, True, damaged)


def test_redis_loads_what_is_whole_wherever_the_zeros_start(harness):
    server = harness.start_redis()
    harness.redis.set("whole", 1)
    [file] = harness.folder.glob("appendonlydir/*.incr.aof")
    whole = file.read_bytes()
    harness.redis.pipeline().set("a", bytes(3)).set("b", 1).execute()
    last_write = file.read_bytes()[len(whole) :]
    for kept in range(len(last_write)):
        server.kill()
        file.write_bytes(whole + last_write[:kept].ljust(len(last_write), b"\0"))
        prepare(harness.folder)
        server = harness.start_redis(DURABLE)
        assert harness.redis.keys() == ["whole"], kept
