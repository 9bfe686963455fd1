"""The bar that solve_many shows on standard error, in the library and in the clients."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count


@contextmanager
def progress_bar(unit: str, total: int, is_shown: bool | None) -> Iterator[Callable[[bool], None]]:
    """Gives a function to call as each item ends, with whether it failed. A total of 0 is unknown.

    By default the bar shows in a terminal or a notebook.
    """
    from rich.console import Console  # on first use, since it takes longer to load than the solver
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    def advance(has_failed: bool) -> None:
        bar.update(task, advance=1, description=f", {next(failures)} failed" if has_failed else None)

    console, failures = Console(stderr=True), count(1)
    if not (console.is_terminal or console.is_jupyter if is_shown is None else is_shown):
        yield lambda _: None
        return
    columns = BarColumn(), MofNCompleteColumn(), unit + "{task.description}", TimeRemainingColumn()
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total or None)
        yield advance
