"""The map of who goes where."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fran_service.drawing.panels import ALARM, PARTS, LabelFormatter, finish
from fran_service.drawing.summary import fate_of
from fran_solver import Decision, Snapshot

_MOST_NAMED = 30  # Past this count, names would only cover one another.
_FATES = {"turned away": "v", "unserved": "x"}
_PLACES = {"fog": ("#009e73", "o", "-"), "cloud": ("#0072b2", "s", "--"), "device": ("#cc79a7", "D", "-")}


class _Group(NamedTuple):
    label: str
    style: tuple[str, str, str]  # the colour, the marker and the line
    nodes: dict[str, str | None]  # by device


def draw_map(axes: Axes, decision: Decision, snapshot: Snapshot, format_label: LabelFormatter) -> None:
    nodes = {node.id: (node.position_m or [])[:2] for node in snapshot.nodes}
    devices = {device.id: (device.position_m or [])[:2] for device in snapshot.devices}
    owners = {task.id: task.device for task in snapshot.tasks or ()}

    def mark(names: list[str], marker: str, **style: Any) -> None:
        if names:
            axes.plot(*np.array([devices[name] for name in dict.fromkeys(names)]).T, marker, **style)

    for label, (color, marker, line), members in _groups_of(decision, snapshot):
        mark(list(members), marker, color=color, markersize=5, label=label)
        if links := [(devices[device], nodes[node]) for device, node in members.items() if node is not None]:
            axes.add_collection(LineCollection(links, colors=color, linestyles=line, linewidths=0.9))
    if passes := [(nodes[start], nodes[end]) for start, end in _passes_of(decision)]:
        axes.add_collection(LineCollection(passes, colors=PARTS["fronthaul"], linestyles=":", label="passed on"))
    late = [owners.get(each.id, each.id) for each in decision.served if each.meets_deadline is False]
    mark(late, "o", color=ALARM, fillstyle="none", markersize=10, label="late")
    for fate, marker in _FATES.items():
        left_out = [owners.get(each.id, each.id) for each in decision.unserved if fate_of(each.reason) == fate]
        mark(left_out, marker, color=ALARM, label=f"a task {fate}" if owners else fate)
    if nodes:
        axes.plot(*np.array(list(nodes.values())).T, "^", color="black", markersize=8, label="node")
    for places, color in ((devices, "#555555"), (nodes, "black")):
        for name, (x, y) in places.items() if len(places) <= _MOST_NAMED else ():
            axes.annotate(format_label(name), (x, y), (5, 4), textcoords="offset points", fontsize=8, color=color)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    finish(axes, "Who goes where")


def _groups_of(decision: Decision, snapshot: Snapshot) -> Iterator[_Group]:
    """The listed tasks of one device may each go elsewhere, so such a device is drawn by its grant."""
    if decision.tasks is None:
        for place, style in _PLACES.items():
            members = {device.id: device.node for device in decision.devices if device.compute_at == place}
            yield _Group(f"in the {place}", style, members)
        return
    granted: dict[str, str | None] = {grant.id: grant.node for grant in decision.grants or ()}
    yield _Group("granted", (PARTS["radio"], "o", "-"), granted)
    silent = [device.id for device in snapshot.devices if device.id not in granted]
    yield _Group("silent", (PARTS["delay"], "s", "-"), dict.fromkeys(silent))


def _passes_of(decision: Decision) -> list[tuple[str, str]]:
    """The pairs of nodes between which a task has yet to pass."""
    passed = [task for task in decision.tasks or () if any(turn.stage == "forward" for turn in task.turns)]
    return sorted({(task.node, task.compute_node) for task in passed if task.node and task.compute_node})
