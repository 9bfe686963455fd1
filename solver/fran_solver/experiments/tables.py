"""The CSV files."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fran_solver.experiments.plans import FogTable, Sweep
from fran_solver.experiments.running import Result
from fran_solver.experiments.summaries import Summary

Row = dict[str, object]

OPTIMISERS = ("inexact_mm", "fast")


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    shown = [
        {name: f"{value:.6g}" if isinstance(value, float) else value for name, value in row.items()} for row in rows
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(shown[0]))
        writer.writeheader()
        writer.writerows(shown)


def summary_rows(sweep: Sweep | None, summaries: Iterable[Summary]) -> Iterator[Row]:
    for summary in summaries:
        row = summary._asdict()
        yield {**_swept(sweep, row.pop("x")), **row}


def run_rows(sweep: Sweep | None, results: Iterable[Result]) -> Iterator[Row]:
    for result in results:
        decision = result.decision
        yield {
            **_swept(sweep, result.run.x),
            **_names(result),
            "max_latency_ms": decision.max_latency_s * 1e3,
            "lower_bound_ms": decision.lower_bound_s * 1e3,
            "fog_percent": result.fog_percent,
            "stop_reason": decision.stop_reason,
            "solve_time_s": decision.solve_time_s,
        }


def history_rows(results: Iterable[Result]) -> Iterator[Row]:
    for result in results:
        if result.run.method.algorithm == "inexact_mm":
            for point in result.decision.history:
                yield {**_names(result), "iteration": point.iteration, "relaxed_ms": point.objective_s * 1e3}


def device_rows(results: Iterable[Result]) -> Iterator[Row]:
    for result in results:
        for device in result.decision.devices:
            route = {"device": device.id, "node": device.node, "compute_at": device.compute_at}
            yield {**_names(result), **route, "latency_ms": device.latency.total_s * 1e3}


def fog_rows(sweep: Sweep, table: FogTable, summaries: Sequence[Summary]) -> Iterator[Row]:
    """The paper's percentages beside ours. Those of the baselines are 0 or 100 by definition."""
    found = {(summary.scheme, summary.x, summary.method): summary for summary in summaries}
    for scheme, printed in table.printed.items():
        for x, percent in zip(sweep.values, printed, strict=True):
            if (scheme, x, "fast") in found:
                row: Row = {sweep.column: x, "scheme": scheme, "paper_percent": percent}
                for name in OPTIMISERS:
                    summary = found[scheme, x, name]
                    row |= {f"{name}_percent": summary.fog_percent_mean, f"{name}_std": summary.fog_percent_std}
                yield row


def _swept(sweep: Sweep | None, x: float) -> Row:
    return {sweep.column: x} if sweep else {}


def _names(result: Result) -> Row:
    return {**result.run.method._asdict(), "drop": result.run.drop, "start": result.run.start}
