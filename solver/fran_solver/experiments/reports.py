"""The files that each experiment writes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from fran_solver.experiments import curves, tables
from fran_solver.experiments.maps import map_figure
from fran_solver.experiments.plans import EXPERIMENTS
from fran_solver.experiments.running import Result
from fran_solver.experiments.style import save
from fran_solver.experiments.summaries import summarise


def write_report(name: str, results: Sequence[Result], folder: Path) -> list[Path]:
    """Returns the files, which replace any of the same names."""
    experiment, summaries = EXPERIMENTS[name], summarise(results)
    sweep, table = experiment.sweep, experiment.table
    sheets: dict[str, Iterable[tables.Row]] = {
        name: tables.summary_rows(sweep, summaries),
        f"{name}_runs": tables.run_rows(sweep, results),
    }
    figures: dict[str, Figure] = {}
    if sweep:
        figures[name] = curves.sweep_figure(experiment, sweep, summaries)
        if table:
            sheets[table.name] = tables.fog_rows(sweep, table, summaries)
            figures[table.name] = curves.fog_figure(sweep, table, summaries)
    elif experiment.kind == "convergence":
        sheets[f"{name}_history"] = tables.history_rows(results)
        figures[name] = curves.convergence_figure(experiment, results, summaries)
    else:
        sheets[f"{name}_devices"] = tables.device_rows(results)
        figures[name] = map_figure(experiment.title, results)

    for stem, rows in sheets.items():
        tables.write_csv(folder / f"{stem}.csv", rows)
    for stem, figure in figures.items():
        save(figure, folder / f"{stem}.png")
    return [folder / f"{stem}.png" for stem in figures] + [folder / f"{stem}.csv" for stem in sheets]
