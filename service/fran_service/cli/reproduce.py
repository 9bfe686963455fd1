"""Runs the paper's experiments, and shows how far they are."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from fran_service.cli.console import printable
from fran_service.errors import ServiceError
from fran_solver.experiments.plans import EXPERIMENTS, runs_of
from fran_solver.schema.base import quote

# Where there is no terminal to draw a bar in, a line is printed this many times for each experiment.
_PLAIN_REPORTS = 10


def reproduce(names: Sequence[str], folder: Path, drops: int, is_quick: bool, processes: int) -> None:
    """Each experiment's files are written as soon as it ends, so an interruption loses only the one under way."""
    _check(names, folder)
    from fran_solver.experiments.reports import write_report
    from fran_solver.experiments.running import solve_all, solver_pool

    runs = {name: list(runs_of(name, drops, is_quick)) for name in names or EXPERIMENTS}
    console = Console(stderr=True, markup=False, highlight=False)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    with solver_pool(processes) as pool, Progress(*columns, console=console, disable=not console.is_terminal) as bars:
        tasks = {name: bars.add_task(name, total=len(own), start=False) for name, own in runs.items()}

        def advance(name: str) -> None:
            bars.advance(tasks[name])
            done, total = int(bars.tasks[tasks[name]].completed), len(runs[name])
            if not console.is_terminal and done * _PLAIN_REPORTS % total < _PLAIN_REPORTS:
                console.print(f"{name}: {done}/{total} solves")

        for name, own in runs.items():
            bars.start_task(tasks[name])
            results = solve_all(pool, own, lambda run: advance(run.experiment))
            try:
                files = write_report(name, results, folder)
            except OSError as error:
                raise _cannot_write(error.filename or folder, error) from None
            print("\n".join(printable(str(file)) for file in files), flush=True)


def _check(names: Sequence[str], folder: Path) -> None:
    for name in names:
        if name not in EXPERIMENTS:
            raise ServiceError(f"There is no experiment {quote(name)}. Choose among: {', '.join(EXPERIMENTS)}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _cannot_write(folder, error) from None


def _cannot_write(path: object, error: OSError) -> ServiceError:
    cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
    return ServiceError(f"Can't write to {path}: {cause}.")
