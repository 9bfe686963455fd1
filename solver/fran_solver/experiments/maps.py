"""The map of who goes where."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fran_solver.experiments.running import Result, snapshot_of
from fran_solver.experiments.style import new_figure
from fran_solver.schema.decision import Decision
from fran_solver.schema.snapshot import Snapshot

_LINKS = {"fog": ("black", "-"), "cloud": ("#0072b2", "--")}


def map_figure(title: str, results: Sequence[Result]) -> Figure:
    """A panel for each of the six algorithms, on one drop."""
    bound_ms, snapshot = results[0].decision.lower_bound_s * 1e3, snapshot_of(results[0].run)
    figure, panels = new_figure(f"{title} in the paper's first example (lower bound {bound_ms:.2f} ms)", 3, 2)
    for axes, result in zip(panels, results, strict=True):
        _draw_map(axes, snapshot, result.decision)
    return figure


def _draw_map(axes: Axes, snapshot: Snapshot, decision: Decision) -> None:
    nodes = {node.id: node.position_m for node in snapshot.nodes}
    devices = {device.id: device.position_m for device in snapshot.devices}
    for device in decision.devices:
        assert device.node is not None
        (color, line), ends = _LINKS[device.compute_at], np.array([devices[device.id], nodes[device.node]])
        axes.plot(*ends.T, color=color, linestyle=line, linewidth=1.1, label=f"computed in the {device.compute_at}")
    for label, places, marker, color in (("device", devices, "o", "#666666"), ("node", nodes, "^", "#d55e00")):
        points = np.array(list(places.values()))
        axes.plot(*points.T, marker, color=color, markersize=9 if label == "node" else 5, label=label)
        for name, point in zip(places, points, strict=True):
            axes.annotate(name, point, xytext=(5, 4), textcoords="offset points", fontsize=8, color=color)
    axes.set(title=f"{decision.algorithm}: {decision.max_latency_s * 1e3:.2f} ms", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
