"""The commands. Each imports what it needs when it runs, so that help is quick and a gateway never loads Numba."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fran_service.cli.text import printable
from fran_service.errors import ServiceError

if TYPE_CHECKING:
    from fran_service.settings import Settings

app = typer.Typer(
    help="Offloading decisions with the least worst latency, for fog radio access networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_HOST, _PORT = "127.0.0.1", 8000
_MAX_UNZIPPED_BYTES = 2**30

Host = Annotated[str, typer.Option(envvar="FRAN_HOST", help="The address to listen on.")]
Port = Annotated[int, typer.Option(envvar="FRAN_PORT", min=0, max=65535, help="The port. 0 takes any free one.")]
AllowNoKeys = Annotated[
    bool,
    typer.Option("--allow-no-keys", envvar="FRAN_ALLOW_NO_KEYS", help="Listen beyond loopback without FRAN_API_KEYS."),
]
MaxBodyBytes = Annotated[
    int | None,
    typer.Option(envvar="FRAN_MAX_BODY_BYTES", min=1, show_default="256 MiB", help="The largest request body."),
]
Workers = Annotated[
    int | None,
    typer.Option(envvar="FRAN_WORKERS", min=1, show_default="the cores", help="Processes that solve jobs."),
]
RedisUrl = Annotated[str, typer.Option(envvar="FRAN_REDIS_URL", help="redis://, rediss:// or unix://.")]


@app.command()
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
    from fran_service.listening import open_listener
    from fran_service.serve import supervisor

    with _errors_in_words():
        settings, keys = _set_up("supervisor", redis_url, max_body_bytes)
        listener = open_listener(host, port, allow_no_keys or bool(keys))
        supervisor.serve(listener, redis_url, data_dir, workers or _cores(), settings)


@app.command()
def gateway(
    redis_url: RedisUrl,
    host: Host = _HOST,
    port: Port = _PORT,
    max_body_bytes: MaxBodyBytes = None,
    allow_no_keys: AllowNoKeys = False,
) -> None:
    """Run the HTTP gateway alone, on a shared Redis."""
    from fran_service.api.app import run_gateway
    from fran_service.listening import open_listener, url_of

    with _errors_in_words():
        settings, keys = _set_up("gateway", redis_url, max_body_bytes)
        listener = open_listener(host, port, allow_no_keys or bool(keys))
    print(f"Listening at {url_of(listener)}", flush=True)
    run_gateway(listener, redis_url, settings, keys)


@app.command()
def worker(
    redis_url: RedisUrl,
    workers: Workers = None,
    only_interactive: Annotated[
        bool, typer.Option("--only-interactive", envvar="FRAN_ONLY_INTERACTIVE", help="Take no batch jobs.")
    ] = False,
) -> None:
    """Run workers alone, on a shared Redis."""
    with _errors_in_words():
        settings, _ = _set_up("worker", redis_url)
    from fran_service.schema import PRIORITIES
    from fran_service.worker.main import run_worker

    priorities = ["interactive"] if only_interactive else PRIORITIES
    raise typer.Exit(run_worker(redis_url, workers or _cores(), priorities, settings.hang_grace_s))


@app.command()
def solve(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A snapshot or a job request; - is standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the decision as JSON, not as a table.")] = False,
) -> None:
    """Solve one snapshot in this process, with no server."""
    from fran_service.intake.requests import read_request_or_snapshot

    with _errors_in_words():
        request = read_request_or_snapshot(_read_file(file))
    import fran_solver
    from fran_service.cli.table import print_decision
    from fran_service.warm_up import warm_up

    warm_up([request.options])
    decision = fran_solver.solve(request.snapshot, request.options)
    if as_json:
        print(decision.model_dump_json(ensure_ascii=True))
    else:
        print_decision(decision)


@app.command()
def scenario(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A scenario, as for POST /v1/scenarios; - is standard input."),
    ] = None,
    seed: Annotated[int | None, typer.Option(show_default="0", help="Which drop to draw.")] = None,
    devices: Annotated[int | None, typer.Option(show_default="10", help="The number of devices.")] = None,
    nodes: Annotated[int | None, typer.Option(show_default="4", help="The number of nodes.")] = None,
    device_antennas: Annotated[int | None, typer.Option(min=1, show_default="4", help="On each device.")] = None,
    node_antennas: Annotated[int | None, typer.Option(min=1, show_default="8", help="On each node.")] = None,
    links_per_device: Annotated[
        int | None, typer.Option(show_default="all", help="Keep only each device's strongest links.")
    ] = None,
) -> None:
    """Print a random snapshot from the channel model of arXiv 1907.08759. A flag wins over FILE."""
    from fran_service.intake.requests import read_scenario, snapshot_from

    flags = {
        "seed": seed,
        "devices": devices,
        "nodes": nodes,
        "device_antennas": device_antennas,
        "node_antennas": node_antennas,
        "links_per_device": links_per_device,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    with _errors_in_words():
        snapshot = snapshot_from(read_scenario(b"{}" if file is None else _read_file(file), overrides=given))
    print(snapshot.model_dump_json(exclude_defaults=True))


@app.command()
def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            show_default="all",
            help="convergence, association, task_flop (with Table I), node_compute, devices, "
            "schemes_node_compute (with Table II) or schemes_task_bits.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the PNG and CSV files.")] = Path("reproduction"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer drops, and three values of each sweep.")] = False,
    drops: Annotated[
        int | None, typer.Option(min=1, max=1000, show_default="20, or 3 if quick", help="Random networks to solve.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Rerun the simulations of arXiv 1907.08759 with every algorithm. A drop takes about two minutes of one core."""
    from fran_service.cli import reproduce as command

    with _errors_in_words():
        command.reproduce(experiments or [], out, drops or (3 if quick else 20), quick, workers or _cores())


def _set_up(role: str, redis_url: str | None, max_body_bytes: int | None = None) -> tuple["Settings", list[str]]:
    """Reads the settings and the keys, tries Redis, and starts the log."""
    from fran_service.jobs.connections import check_redis, warn_of_losses
    from fran_service.keys import read_keys
    from fran_service.logs import start_logging
    from fran_service.settings import read_settings

    settings, keys = read_settings(max_body_bytes), read_keys()
    is_there = redis_url is not None and check_redis(redis_url)
    start_logging(role, settings.log_level, redis_url, keys)
    if redis_url and is_there:
        warn_of_losses(redis_url)
    return settings, keys


@contextmanager
def _errors_in_words() -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        for line in error.lines:
            print(printable(line), file=sys.stderr)
        raise typer.Exit(1) from None


def _read_file(file: str) -> bytes:
    from fran_service.intake.unzipping import unzipped

    try:
        return unzipped(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes(), _MAX_UNZIPPED_BYTES)
    except OSError as error:
        raise ServiceError(f"Can't read {file}: {error.strerror}.") from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
