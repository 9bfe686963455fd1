"""The commands. Each imports what it needs when it runs, so that help is quick and a gateway never loads Numba."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from fran_service.cli.text import printable
from fran_service.errors import ServiceError

app = typer.Typer(
    help="Offloading decisions with the least worst latency, for fog radio access networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_HOST, _PORT, _MAX_BODY_BYTES = "127.0.0.1", 8000, 64 * 2**20

Host = Annotated[str, typer.Option(envvar="FRAN_HOST", help="The address to listen on.")]
Port = Annotated[int, typer.Option(envvar="FRAN_PORT", min=0, max=65535, help="The port. 0 takes any free one.")]
AllowNoKeys = Annotated[
    bool,
    typer.Option("--allow-no-keys", envvar="FRAN_ALLOW_NO_KEYS", help="Listen beyond loopback, open to anyone there."),
]
MaxBodyBytes = Annotated[int, typer.Option(envvar="FRAN_MAX_BODY_BYTES", min=1, help="The largest request body.")]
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
    max_body_bytes: MaxBodyBytes = _MAX_BODY_BYTES,
    allow_no_keys: AllowNoKeys = False,
) -> None:
    """Run the whole service: Redis, workers and a gateway."""
    from fran_service.listening import open_listener
    from fran_service.serve import supervisor

    with _errors_in_words():
        listener = open_listener(host, port, allow_no_keys)
        supervisor.serve(listener, redis_url, data_dir, workers or _cores(), max_body_bytes)


@app.command()
def gateway(
    redis_url: RedisUrl,
    host: Host = _HOST,
    port: Port = _PORT,
    max_body_bytes: MaxBodyBytes = _MAX_BODY_BYTES,
    allow_no_keys: AllowNoKeys = False,
) -> None:
    """Run the HTTP gateway alone, on a shared Redis."""
    from fran_service.api.app import run_gateway
    from fran_service.jobs.connections import check_redis
    from fran_service.listening import open_listener, url_of

    with _errors_in_words():
        check_redis(redis_url)
        listener = open_listener(host, port, allow_no_keys)
    print(f"Listening at {url_of(listener)}", flush=True)
    run_gateway(listener, redis_url, max_body_bytes)


@app.command()
def worker(redis_url: RedisUrl, workers: Workers = None) -> None:
    """Run workers alone, on a shared Redis."""
    from fran_service.jobs.connections import check_redis

    with _errors_in_words():
        check_redis(redis_url)
    from fran_service.worker.main import run_worker

    raise typer.Exit(run_worker(redis_url, workers or _cores()))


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
        snapshot = snapshot_from(read_scenario(b"{}" if file is None else _read_file(file), **given))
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


@contextmanager
def _errors_in_words() -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        for line in error.lines:
            print(printable(line), file=sys.stderr)
        raise typer.Exit(1) from None


def _read_file(file: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise ServiceError(f"Can't read {file}: {error.strerror}.") from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
