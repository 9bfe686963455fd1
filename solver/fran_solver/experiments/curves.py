"""The figures of the sweeps, of the two tables and of convergence."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fran_solver.experiments.plans import Experiment, FogTable, Sweep
from fran_solver.experiments.running import Result
from fran_solver.experiments.style import LOOKS, new_figure, use_latency_axis
from fran_solver.experiments.summaries import Summary
from fran_solver.experiments.tables import OPTIMISERS
from fran_solver.schema.decision import Scheme

_BAND = 0.13


def sweep_figure(experiment: Experiment, sweep: Sweep, summaries: Sequence[Summary]) -> Figure:
    """A panel for each scheme and, if there are two, one that holds their optimisers together."""
    is_comparison = len(experiment.schemes) > 1
    title = f"{experiment.title}\nmedian and quartiles of {summaries[0].drops} drops"
    figure, panels = new_figure(title, len(experiment.schemes) + is_comparison)
    for axes, scheme in zip(panels, experiment.schemes, strict=False):
        axes.set_title(scheme)
        for method, look in LOOKS.items():
            line = _line(summaries, scheme, method)
            x = [point.x for point in line]
            axes.plot(x, [point.median_ms for point in line], label=method, markersize=4, **look)
            lower, upper = [point.lower_quartile_ms for point in line], [point.upper_quartile_ms for point in line]
            axes.fill_between(x, lower, upper, color=look["color"], alpha=_BAND, linewidth=0)
        use_latency_axis(axes)
    if is_comparison:
        panels[1].sharey(panels[0])
        panels[1].autoscale()
        _compare_schemes(panels[2], summaries)
    for axes in panels:
        axes.set(xlabel=sweep.label, xticks=sorted({summary.x for summary in summaries}))
    return figure


def fog_figure(sweep: Sweep, table: FogTable, summaries: Sequence[Summary]) -> Figure:
    title = f"{table.title}: tasks computed in the fog\nmean and standard deviation of {summaries[0].drops} drops"
    figure, panels = new_figure(title, len(table.printed), sharey=True)
    for axes, (scheme, printed) in zip(panels, table.printed.items(), strict=True):
        axes.plot(sweep.values, printed, "kx--", label="the paper")
        for method in OPTIMISERS:
            line = _line(summaries, scheme, method)
            mean, std = np.array([(point.fog_percent_mean, point.fog_percent_std) for point in line]).T
            x, look = [point.x for point in line], LOOKS[method]
            axes.plot(x, mean, label=method, **look)
            axes.fill_between(x, mean - std, np.minimum(mean + std, 100), color=look["color"], alpha=_BAND, linewidth=0)
        axes.set(title=scheme, xlabel=sweep.label, xticks=sweep.values, ylabel="Tasks in the fog (%)", ylim=(0, 104))
        axes.grid(alpha=0.3)
    return figure


def convergence_figure(experiment: Experiment, results: Sequence[Result], summaries: Sequence[Summary]) -> Figure:
    """Above, every start on one drop. Below, the first start on every drop."""
    figure, panels = new_figure(f"{experiment.title}, on the paper's first example", 2, 2, sharey=True)
    for column, scheme in enumerate(experiment.schemes):
        own = [result for result in results if result.run.method.scheme == scheme]
        one_drop, all_drops = panels[column], panels[2 + column]
        one_drop.set_title(f"{scheme}: four starts on drop 0")
        _draw_starts(one_drop, [result for result in own if result.run.drop == 0])
        all_drops.set_title(f"{scheme}: median and quartiles of {summaries[0].drops} drops")
        _draw_drops(all_drops, own, [summary for summary in summaries if summary.scheme == scheme])
    for axes in panels:
        use_latency_axis(axes)
        axes.set_xlabel("Iteration")
    return figure


def _line(summaries: Sequence[Summary], scheme: Scheme, method: str) -> list[Summary]:
    return [summary for summary in summaries if (summary.scheme, summary.method) == (scheme, method)]


def _compare_schemes(axes: Axes, summaries: Sequence[Summary]) -> None:
    for method in OPTIMISERS:
        plain, joint = _line(summaries, "non_cooperative", method), _line(summaries, "cooperative", method)
        ratios = [after.median_ms / before.median_ms for before, after in zip(plain, joint, strict=True)]
        axes.plot([point.x for point in plain], ratios, markersize=4, **LOOKS[method])
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(title="cooperative over non_cooperative", ylabel="Ratio of the medians")
    axes.grid(alpha=0.3)


def _draw_starts(axes: Axes, results: Sequence[Result]) -> None:
    for run, decision in results:
        if run.method.algorithm == "inexact_mm":
            _draw_relaxed(axes, [point.objective_s * 1e3 for point in decision.history])
        _draw_level(axes, run.method.algorithm, decision.max_latency_s * 1e3)
    _draw_level(axes, "lower_bound", results[0].decision.lower_bound_s * 1e3)


def _draw_drops(axes: Axes, results: Sequence[Result], summaries: Sequence[Summary]) -> None:
    histories = [
        [point.objective_s * 1e3 for point in decision.history]
        for run, decision in results
        if (run.method.algorithm, run.start) == ("inexact_mm", 0)
    ]
    length = max(map(len, histories))
    held = [np.pad(history, (0, length - len(history)), "edge") for history in histories]
    lower, median, upper = np.quantile(held, [0.25, 0.5, 0.75], axis=0)
    _draw_relaxed(axes, median)
    axes.fill_between(range(length), lower, upper, color="black", alpha=_BAND, linewidth=0)
    for summary in summaries:
        _draw_level(axes, summary.method, summary.median_ms)
        color = LOOKS[summary.method]["color"]
        axes.axhspan(summary.lower_quartile_ms, summary.upper_quartile_ms, color=color, alpha=_BAND / 2, linewidth=0)


def _draw_relaxed(axes: Axes, history_ms: Sequence[float]) -> None:
    axes.plot(history_ms, color="black", linewidth=1.2, label="inexact_mm, relaxed", zorder=3)


def _draw_level(axes: Axes, method: str, ms: float) -> None:
    look = LOOKS[method]
    axes.axhline(ms, label=method, color=look["color"], linestyle=look.get("linestyle", "-"), linewidth=1.2)
