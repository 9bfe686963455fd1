"""Starts the service's processes, says when they are ready, restarts any that die, and stops them."""

import shlex
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import httpx
from redis import RedisError

from fran_service.errors import StartError
from fran_service.examples import TEN_DEVICES
from fran_service.keys import read_keyring
from fran_service.listening import url_of
from fran_service.serve.children import Child, stop_together
from fran_service.serve.embedded_redis import embedded_redis
from fran_service.settings import Settings
from fran_service.store.health import check_redis
from fran_service.store.worker import WorkerRegistry

_POLL_S, _SLOW_POLL_S = 0.05, 0.5
_USUAL_START_S = 2
# -P keeps a stray redis.py in the current folder from being imported.
_PYTHON_MODULE = (sys.executable, "-P", "-m")


class _StopRequestedError(Exception):
    pass


class _Monitor:
    """Waits, while watching the children and the signals that end the service."""

    def __init__(self) -> None:
        self.children: list[Child] = []
        self._is_stopping = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup is respected
                signal.signal(number, self._note_signal)

    def until(self, condition: Callable[[], bool]) -> None:
        """A child that dies before the service is ready would most likely do so again."""
        while not self._is_stopping:
            for child in self.children:
                if child.exit_status() is not None:
                    raise StartError(f"{child.describe_end()}, so the service has stopped.")
            if condition():
                return
            time.sleep(_POLL_S)
        raise _StopRequestedError

    def wait_out(self, find_obstacle: Callable[[], str | None]) -> None:
        """Until there is none. One that lasts is named once."""
        say_once, quiet_until = cache(_say), time.monotonic() + _USUAL_START_S

        def is_clear() -> bool:
            if (obstacle := find_obstacle()) and time.monotonic() > quiet_until:
                say_once(obstacle)
                time.sleep(_SLOW_POLL_S)
            return not obstacle

        self.until(is_clear)

    def keep_alive(self) -> None:
        while not self._is_stopping:
            for child in self.children:
                child.keep_alive()
            time.sleep(_POLL_S)

    def _note_signal(self, *_: object) -> None:
        self._is_stopping = True


def serve(
    listener: socket.socket,
    host: str,
    redis_url: str | None,
    data_dir: Path,
    processes: int,
    settings: Settings,
    needs_key: bool,
) -> None:
    """Returns after SIGINT, SIGTERM or SIGHUP, with no process left."""
    if redis_url is None and settings.wait_for_replicas:
        raise StartError("The embedded Redis has no replica. Unset FRAN_WAIT_FOR_REPLICAS, or give a --redis-url.")
    monitor, url = _Monitor(), url_of(listener)
    with suppress(_StopRequestedError), ExitStack() as running:
        compiler = Child("Compiling the solver", [*_PYTHON_MODULE, "fran_solver.compiled.ahead"])
        running.callback(stop_together, [compiler])
        if redis_url is None:
            server, redis_url = running.enter_context(
                embedded_redis(data_dir, settings.redis_max_bytes, monitor.wait_out)
            )
            monitor.children.append(server)
        _say("Waiting for Redis ...")
        monitor.wait_out(lambda: check_redis(redis_url))
        monitor.until(lambda: compiler.exit_status() is not None)  # If it has failed, the workers will say why.

        workers = [
            _start_worker("The worker", redis_url, "--workers", str(processes)),
            _start_worker("The interactive worker", redis_url, "--only-interactive", "--workers", "1"),
        ]
        running.callback(stop_together, workers)
        # The listener stays open here, so callers wait for a gateway that is starting again.
        gateway = _start_gateway(redis_url, listener, host, settings)
        running.callback(listener.close)
        running.callback(stop_together, [gateway])
        monitor.children += [*workers, gateway]
        _say("Waiting for the workers to load the solver ...")
        registry = WorkerRegistry(redis_url)
        with httpx.Client(trust_env=False, timeout=1) as client:
            monitor.until(lambda: _are_registered(workers, registry) and _is_serving(client, url))

        _say(f"Ready at {url}, with the API's documentation at {url}/docs. Ctrl-C stops it. Try:\n")
        _say(f"  {_curl(url, needs_key)}\n")
        monitor.keep_alive()


def _start_worker(name: str, redis_url: str, *flags: str) -> Child:
    return Child(
        name,
        [*_PYTHON_MODULE, "fran_service", "worker", *flags],
        # The URL is no argument, where other users could read its password.
        environment={"FRAN_REDIS_URL": redis_url, "FRAN_ONLY_INTERACTIVE": ""},
        # A worker finishes its running jobs on the first, and puts them back in the queue on the second.
        stop_signals=(signal.SIGTERM, signal.SIGQUIT),
    )


def _start_gateway(redis_url: str, listener: socket.socket, host: str, settings: Settings) -> Child:
    def fault_in_tenants() -> str | None:
        try:
            read_keyring(settings.tenants_file)
        except StartError as error:
            return f"The gateway can't start. {error}"
        return None

    return Child(
        "The gateway",
        [*_PYTHON_MODULE, "fran_service.serve.gateway_child", str(listener.fileno()), host],
        environment={"FRAN_REDIS_URL": redis_url, "FRAN_MAX_BODY_BYTES": str(settings.max_body_bytes)},
        keep_open=[listener.fileno()],
        prepare=fault_in_tenants,
    )


def _are_registered(workers: list[Child], registry: WorkerRegistry) -> bool:
    try:
        return {str(worker.pid) for worker in workers} <= registry.pids_on_this_host()
    except RedisError:
        return False


def _is_serving(client: httpx.Client, url: str) -> bool:
    """Not /readyz, which fails on a full Redis: the service must run for jobs to be deleted."""
    try:
        return client.get(f"{url}/healthz").is_success
    except httpx.TransportError:
        return False


def _curl(url: str, needs_key: bool) -> str:
    body = f"@{TEN_DEVICES}"
    line = shlex.join(["curl", "-s", f"{url}/v1/jobs?wait_s=10", "--data-binary", body])
    return f'{line} -H "Authorization: Bearer $KEY"' if needs_key else line


def _say(text: str) -> None:
    print(text, flush=True)
