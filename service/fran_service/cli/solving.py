"""The commands that solve snapshots, and show their decisions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fran_service.cli.console import read_file, report_errors
from fran_service.cli.roles import Workers
from fran_service.errors import ServiceError

if TYPE_CHECKING:
    from fran_service.schema import JobRequest
    from fran_solver import Decision

# Someone at a terminal would rather hear that the service is down than wait for it.
_RETRY_S = 5


def solve(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A snapshot or a job request; - is standard input.")],
    url: Annotated[
        str | None, typer.Option(help="The service to solve it, with the key in FRAN_API_KEY if it needs one.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the decision as JSON, not as a table.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print a row of CSV for each device, or each task.")] = False,
    scheme: Annotated[str | None, typer.Option(help="non_cooperative or cooperative.")] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="fast, inexact_mm, usual, or a baseline such as nearest_fog.")
    ] = None,
    goal: Annotated[
        str | None, typer.Option(help="latency, or with a deadline_s for every task, deadlines or energy.")
    ] = None,
    effort: Annotated[int | None, typer.Option(help="Multiplies the work that fast does.")] = None,
) -> None:
    """Solve one snapshot, in this process or through a service. A flag wins over FILE."""
    from fran_service.cli.output import print_csv, print_decision
    from fran_service.codecs.requests import read_request_or_snapshot
    from fran_solver.schema.snapshot import radio_of

    flags = {"scheme": scheme, "algorithm": algorithm, "goal": goal, "effort": effort}
    with report_errors():
        if as_json and as_csv:
            raise ServiceError("Give --json or --csv, not both.")
        given = {name: value for name, value in flags.items() if value is not None}
        request = read_request_or_snapshot(read_file(file), given)
        decision = _solved_here(request) if url is None else _solved_at(url, request)
    if as_json:
        print(decision.model_dump_json(ensure_ascii=True))
    elif as_csv:
        print_csv(decision)
    else:
        print_decision(decision, radio_of(request.snapshot))


def plot(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A decision or a job, or else a snapshot to solve; - is standard input."),
    ],
    snapshot: Annotated[
        str | None, typer.Option(metavar="FILE", help="The decision's snapshot, for the map and the loads.")
    ] = None,
    out: Annotated[Path, typer.Option(help="A .png, .svg or .pdf file.")] = Path("decision.png"),
) -> None:
    """Draw a decision: who goes where, latencies, deadlines, energy, subbands, and the loads or a timeline."""
    from fran_service.cli.console import printable
    from fran_service.codecs.requests import read_decision_or_request, read_request_or_snapshot
    from fran_service.drawing.figure import check_format, draw
    from fran_solver import Decision

    with report_errors():
        check_format(out)
        given = read_decision_or_request(read_file(file))
        if isinstance(given, Decision):
            draw(given, read_request_or_snapshot(read_file(snapshot)).snapshot if snapshot else None, out)
        elif snapshot is None:
            draw(_solved_here(given), given.snapshot, out)
        else:
            raise ServiceError(f"--snapshot goes with a decision, but {file} is itself a snapshot.")
    print(printable(str(out)))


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
    from fran_solver.machine import cores

    with report_errors():
        command.reproduce(experiments or [], out, drops or (3 if quick else 20), quick, workers or cores())


def _solved_here(request: "JobRequest") -> "Decision":
    import fran_solver
    from fran_service.warm_up import load
    from fran_solver.schema.decision import cold_start

    load(request.options.algorithm)
    decision = fran_solver.solve(request.snapshot, request.options)
    if request.warm_start_job is not None:
        decision.warnings.insert(0, cold_start("only a service knows its jobs, and this was solved without one"))
    return decision


def _solved_at(url: str, request: "JobRequest") -> "Decision":
    from fran_service.client import Client, ClientError, RefusedError
    from fran_service.codecs.errors import BadInputError

    try:
        with Client(url, retry_s=_RETRY_S) as client:
            return client.solve(**{name: getattr(request, name) for name in request.model_fields_set})
    except RefusedError as error:
        if error.status == 401:
            raise ServiceError("The service needs one of its keys. Put it in the variable FRAN_API_KEY.") from None
        raise BadInputError(error.errors) if error.errors else ServiceError(str(error)) from None
    except (ClientError, ValueError) as error:
        raise ServiceError(str(error)) from None
