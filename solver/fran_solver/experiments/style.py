"""How the figures look. No window is ever opened."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from fran_solver.experiments.summaries import BOUND

# Colours that stay apart for colour-blind readers.
LOOKS: dict[str, dict[str, Any]] = {
    "fast": {"color": "#0072b2", "marker": "o", "linewidth": 2},
    "inexact_mm": {"color": "#d55e00", "marker": "s", "linewidth": 2},
    "nearest_fog": {"color": "#009e73", "marker": "^", "linewidth": 1},
    "nearest_cloud": {"color": "#56b4e9", "marker": "v", "linewidth": 1, "linestyle": "--"},
    "random_fog": {"color": "#e69f00", "marker": "<", "linewidth": 1},
    "random_cloud": {"color": "#cc79a7", "marker": ">", "linewidth": 1, "linestyle": "--"},
    BOUND: {"color": "#444444", "linewidth": 1, "linestyle": ":"},
}


def new_figure(title: str, columns: int, rows: int = 1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(2.4 + 4.4 * columns, 0.7 + 4 * rows), layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def use_latency_axis(axes: Axes) -> None:
    """Logarithmic, as the baselines are up to a hundred times slower."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("Worst latency (ms)")
    axes.grid(alpha=0.3)


def save(figure: Figure, path: Path) -> None:
    """With one legend for all panels."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)
