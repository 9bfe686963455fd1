"""Real servers for the tests: every one is a process of its own, on loopback or a Unix socket."""

import json
import os
import random
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection
from itertools import cycle
from pathlib import Path

import httpx
import psutil
import pytest
import redis

from fran_service.serve.embedded_redis import find_program, preferred_server

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
# Generous, for a busy machine. It only ends a test that would otherwise hang.
TIMEOUT_S = 180
DURABLE = ("--appendonly", "yes", "--appendfsync", "always")


def environment(**extra):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("FRAN_", "MAKE", "ARGS"))}
    return {**inherited, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", **extra}


def run(*command, stdin=b"", **variables):
    done = subprocess.run(command, input=stdin, capture_output=True, env=environment(**variables), timeout=TIMEOUT_S)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def eventually(condition, timeout_s=TIMEOUT_S):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def require(is_there, what):
    """A contributor need not install everything, but CI must."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


_ports = cycle(random.SystemRandom().sample(range(10_000, 32_000), 2000))


def free_port():
    """From under the range that the system gives to connections, one of which could take it before its server."""
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", next(_ports))) as probe:
            return probe.getsockname()[1]


def make_certificate(folder):
    """For localhost. It is its own authority, and its folder is ready to be trusted as a whole."""
    require(shutil.which("openssl"), "openssl")
    (folder / "trusted").mkdir()
    certificate, key = folder / "trusted/own.pem", folder / "own.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext"
    run("openssl", *request.split(), "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key)
    run("openssl", "rehash", certificate.parent)
    return certificate, key


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Process:
    def __init__(self, command, log, cwd, variables):
        self._log = log
        with log.open("wb") as output:
            self.handle = psutil.Popen(
                command, stdout=output, stderr=output, cwd=cwd, env=environment(**variables), start_new_session=True
            )

    def output(self):
        return self._log.read_text()

    def wait_for(self, pattern):
        def found():
            has_ended, match = self.handle.poll() is not None, re.search(pattern, self.output())
            assert match or not has_ended, self.output()
            return match

        return eventually(found)

    def log_lines(self, **fields):
        lines = (json.loads(line) for line in self.output().splitlines(True) if re.fullmatch(r"{.*}\n", line))
        return [line for line in lines if line.items() >= fields.items()]

    def child_with(self, words):
        """Its own child with these words in its command."""
        return next(child for child in self.handle.children() if words in " ".join(child.cmdline()))

    def family(self):
        return [self.handle, *self.handle.children(recursive=True)]

    def freeze(self):
        for member in self.family():
            member.suspend()

    def thaw(self):
        for member in reversed(self.family()):
            member.resume()

    def kill(self):
        if self.handle.poll() is None:
            self.handle.suspend()  # or it might replace a member that is already dead
            for member in self.family():
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self.handle.wait(TIMEOUT_S)


class Harness:
    """Starts processes in one folder, and ends them all when it is closed."""

    def __init__(self, folder):
        self.folder, self._processes, self._clients = folder, [], []
        self.use_redis_at(free_port())

    def use_redis_at(self, port):
        self.redis_port = port
        self.redis_url = f"redis://127.0.0.1:{self.redis_port}/3"
        self.redis = redis.Redis.from_url(self.redis_url, decode_responses=True)

    def close(self):
        for client in (*self._clients, self.redis):
            client.close()
        for process in reversed(self._processes):
            process.kill()

    def job_keys(self):
        """All but those that the service has without any job."""
        return set(self.redis.keys()) - {
            "fran:workers",
            "fran:tallies",
            "fran:upgraded",
            *self.redis.keys("fran:added:*"),
        }

    def start(self, *command, **variables):
        log = self.folder / f"process-{len(self._processes)}.log"
        self._processes.append(Process([str(part) for part in command], log, self.folder, variables))
        return self._processes[-1]

    def client(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._clients.append(httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=TIMEOUT_S))
        return self._clients[-1]

    def connect(self, client):
        """To the same server, for a request that is sent now and answered later."""
        self._clients.append(HTTPConnection(client.base_url.host, client.base_url.port, TIMEOUT_S))
        return self._clients[-1]

    def start_redis(self, settings=DURABLE, port=None, program=None):
        program, port = find_program(program or preferred_server()), port or self.redis_port
        server = self.start(program, "--bind", "127.0.0.1", "--port", port, *settings)
        server.wait_for("Ready to accept connections")
        return server

    def start_gateway(self, *flags, program=("fran",), **variables):
        variables = {"FRAN_MAX_RUNNING_DECISIONS": "1", **variables}  # Each takes half a second to start.
        gateway = self.start(*program, "gateway", "--port", 0, "--redis-url", self.redis_url, *flags, **variables)
        client = self.client(gateway.wait_for(r"Listening at (\S+)\n")[1])
        assert client.get("/healthz").json() == {"status": "ok"}
        return gateway, client

    def start_worker(self, *flags, program=("fran",), **variables):
        worker = self.start(*program, "worker", "--workers", 1, *flags, FRAN_REDIS_URL=self.redis_url, **variables)
        worker.wait_for("Taking jobs")
        return worker

    def start_service(self, *flags, **variables):
        service = self.start("fran", "serve", "--port", 0, "--workers", 1, *flags, **variables)
        return service, self.client(service.wait_for(r"Ready at (\S+),")[1])
