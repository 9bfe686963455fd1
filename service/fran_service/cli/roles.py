"""The commands that run the service, whole or one role at a time."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fran_service.cli.console import report_errors

if TYPE_CHECKING:
    from fran_service.settings import Settings

_HOST, _PORT = "127.0.0.1", 8000

Host = Annotated[str, typer.Option(envvar="FRAN_HOST", help="The address to listen on.")]
Port = Annotated[int, typer.Option(envvar="FRAN_PORT", min=0, max=65535, help="The port. 0 takes any free one.")]
AllowNoKeys = Annotated[
    bool,
    typer.Option("--allow-no-keys", envvar="FRAN_ALLOW_NO_KEYS", help="Listen beyond loopback without API keys."),
]
MaxBodyBytes = Annotated[
    int | None,
    typer.Option(envvar="FRAN_MAX_BODY_BYTES", min=1, show_default="256 MiB", help="The largest request body."),
]
Workers = Annotated[
    int | None,
    typer.Option(envvar="FRAN_WORKERS", min=1, show_default="the cores", help="Processes that solve jobs."),
]
RedisUrl = Annotated[
    str, typer.Option(envvar="FRAN_REDIS_URL", help="redis://, rediss://, unix:// or redis+sentinel://.")
]


def drop_service_link() -> None:
    """For a service named fran, Kubernetes sets FRAN_PORT to its address, which says nothing of where to listen."""
    if re.match("(tcp|udp|sctp)://", os.environ.get("FRAN_PORT", "")):
        del os.environ["FRAN_PORT"]


def serve(
    host: Host = _HOST,
    port: Port = _PORT,
    workers: Workers = None,
    data_dir: Annotated[
        Path, typer.Option(envvar="FRAN_DATA_DIR", help="Where the embedded Redis keeps its data.")
    ] = Path(".fran"),
    redis_url: Annotated[
        str | None, typer.Option(envvar="FRAN_REDIS_URL", help="A Redis to use in place of the embedded one.")
    ] = None,
    max_body_bytes: MaxBodyBytes = None,
    allow_no_keys: AllowNoKeys = False,
) -> None:
    """Run the whole service: Redis, a gateway, the workers, and one more process for interactive jobs."""
    from fran_service.keys import read_keyring
    from fran_service.listening import open_listener
    from fran_service.serve import supervisor
    from fran_service.worker.sizing import default_processes

    with report_errors():
        settings = _set_up("supervisor", redis_url, max_body_bytes)
        needs_key = bool(read_keyring(settings.tenants_file))
        listener = open_listener(host, port, allow_no_keys or needs_key)
        supervisor.serve(listener, host, redis_url, data_dir, workers or default_processes(), settings, needs_key)


def gateway(
    redis_url: RedisUrl,
    host: Host = _HOST,
    port: Port = _PORT,
    max_body_bytes: MaxBodyBytes = None,
    allow_no_keys: AllowNoKeys = False,
) -> None:
    """Run the HTTP gateway alone, on a shared Redis."""
    from fran_service.api.app import run_gateway
    from fran_service.keys import read_keyring
    from fran_service.listening import open_listener, url_of

    with report_errors():
        settings = _set_up("gateway", redis_url, max_body_bytes)
        keyring = read_keyring(settings.tenants_file)
        listener = open_listener(host, port, allow_no_keys or bool(keyring))
    print(f"Listening at {url_of(listener)}", flush=True)
    run_gateway(listener, host, redis_url, settings, keyring)


def worker(
    redis_url: RedisUrl,
    workers: Workers = None,
    only_interactive: Annotated[
        bool, typer.Option("--only-interactive", envvar="FRAN_ONLY_INTERACTIVE", help="Take no batch jobs.")
    ] = False,
) -> None:
    """Run workers alone, on a shared Redis."""
    from fran_service.worker.sizing import default_processes, require_open_files

    with report_errors():
        require_open_files(processes := workers or default_processes())
        settings = _set_up("worker", redis_url)
    from fran_service.schema import PRIORITIES
    from fran_service.worker.main import Worker

    Worker(redis_url, processes, ["interactive"] if only_interactive else PRIORITIES, settings).run()


def _set_up(role: str, redis_url: str | None, max_body_bytes: int | None = None) -> "Settings":
    """Reads the settings, starts the log, and tries Redis."""
    from fran_service.logs import start_logging
    from fran_service.settings import read_settings
    from fran_service.store.health import check_redis

    settings = read_settings(max_body_bytes)
    start_logging(role, settings.log_level)
    if redis_url is not None:
        check_redis(redis_url)
    return settings
