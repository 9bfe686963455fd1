"""The panels for tasks that take turns: a row for each server, and a row for each task."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fran_service.drawing.panels import (
    ALARM,
    MOST_NAMED,
    PARTS,
    LabelFormatter,
    caption_rows,
    count_of_tasks,
    finish,
    name_rows,
)
from fran_service.drawing.servers import Server, due_of, end_of
from fran_solver.schema.decision import TaskDecision

_STAGES = {"send": PARTS["radio"], "forward": PARTS["fronthaul"], "compute": PARTS["compute"]}
# Light, so that a name can be read on each. Tasks of neighbouring ranks differ.
_TASK_COLORS = ("#77aadd", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#bbcc33", "#c2a5cf", "#cccccc")
_LETTERS_ACROSS, _MOST_LARGE_MARKS = 105, 200
_THINNEST_RULED = 0.01  # Of the axis. A line around a thinner bar would hide it.

_Bar = tuple[int, float, float]  # its row, its start and its end, in s


def draw_servers(axes: Axes, servers: list[Server], span_s: float, title: str, format_label: LabelFormatter) -> None:
    """A task has one colour, in its turns and in the mark of its deadline."""
    held = [
        (task, (row, turn.start_s, turn.end_s)) for row, server in enumerate(servers) for task, turn in server.turns
    ]
    held.sort(key=lambda each: each[1][1] - each[1][2])  # The shortest lie on top.
    fills = [_color_of(task) for task, _ in held]
    thinnest_s = _THINNEST_RULED * span_s if len(servers) <= MOST_NAMED else span_s
    edges = ["white" if end - start > thinnest_s else _color_of(task) for task, (_, start, end) in held]
    _draw_bars(axes, [bar for _, bar in held], len(servers), facecolors=fills, edgecolors=edges)
    for task, (row, start_s, end_s) in held if len(servers) <= MOST_NAMED else ():
        if len(name := format_label(task.id)) <= _LETTERS_ACROSS * (end_s - start_s) / span_s:
            axes.text((start_s + end_s) * 500, row, name, ha="center", va="center_baseline", fontsize=7)
    due = [(row, task) for row, server in enumerate(servers) for task in server.ending if _is_due(task, span_s)]
    if due:
        size, edge = (30, 0.6) if len(due) <= _MOST_LARGE_MARKS else (8, 0.1)
        times, rows = [(due_of(task) or 0) * 1e3 for _, task in due], [row - 0.35 for row, _ in due]
        colors = [_color_of(task) for _, task in due]
        axes.scatter(times, rows, size, colors, marker="v", edgecolors="black", linewidths=edge, clip_on=False)
        axes.plot([], [], "v", color="black", fillstyle="none", label="deadline, in its task's colour")
    if any(task.meets_deadline is False for task, _ in held):
        axes.plot([], [], "s", color=ALARM, label="late")
    names = [f"{'the cloud' if each.owner is None else format_label(each.owner)}, {each.kind}" for each in servers]
    name_rows(axes, names, f"{servers[0].kind}s")
    caption_rows(axes, [count_of_tasks(len({task.id for task, _ in server.turns})) for server in servers])
    for row in range(1, len(servers)):
        if servers[row].kind != servers[row - 1].kind:
            axes.axhline(row - 0.5, color="#bbbbbb", linewidth=0.6, zorder=0)
    _finish(axes, span_s, title)


def draw_tasks(axes: Axes, tasks: list[TaskDecision], span_s: float, format_label: LabelFormatter) -> None:
    rows = list(enumerate(tasks))
    for stage, color in _STAGES.items():
        bars = [(row, turn.start_s, turn.end_s) for row, task in rows for turn in task.turns if turn.stage == stage]
        _draw_bars(axes, bars, len(tasks), color=color, label=stage)
    delays = [(row, task.turns[-1].end_s if task.turns else 0, end_of(task)) for row, task in rows]
    delays = [bar for bar in delays if bar[2] - bar[1] > 1e-6 * span_s]
    _draw_bars(axes, delays, len(tasks), color=PARTS["delay"], label="delay")
    size = 8 if len(tasks) <= MOST_NAMED else 2
    if due := [((due_of(task) or 0) * 1e3, row) for row, task in rows if _is_due(task, span_s)]:
        axes.plot(
            *zip(*due, strict=True), "|", color="black", markersize=size, mew=1.5, label="deadline", clip_on=False
        )
    if late := [(end_of(task) * 1e3, row) for row, task in rows if task.meets_deadline is False]:
        axes.plot(*zip(*late, strict=True), ">", color=ALARM, markersize=0.6 * size, label="late", clip_on=False)
    name_rows(axes, [_route_of(task, format_label) for task in tasks], "tasks", "rank")
    for caption, task in zip(caption_rows(axes, [_caption(task) for task in tasks]), tasks, strict=False):
        caption.set_color(ALARM if task.meets_deadline is False else "black")
    _finish(axes, span_s, "Tasks")


def _draw_bars(axes: Axes, bars: list[_Bar], rows: int, **style: Any) -> None:
    """As one collection, for speed. Their outlines keep the shortest visible."""
    half = 0.4 if rows <= MOST_NAMED else 0.5
    boxes = [
        [(start * 1e3, row - half), (end * 1e3, row - half), (end * 1e3, row + half), (start * 1e3, row + half)]
        for row, start, end in bars
    ]
    if boxes:
        axes.add_collection(PolyCollection(boxes, linewidths=0.6, **style), autolim=False)


def _finish(axes: Axes, span_s: float, title: str) -> None:
    axes.set(xlabel="ms from now", xlim=(0, 1.02 * span_s * 1e3))
    finish(axes, title)


def _is_due(task: TaskDecision, span_s: float) -> bool:
    return (due := due_of(task)) is not None and due <= span_s


def _color_of(task: TaskDecision) -> str:
    return ALARM if task.meets_deadline is False else _TASK_COLORS[task.rank % len(_TASK_COLORS)]


def _route_of(task: TaskDecision, format_label: LabelFormatter) -> str:
    nodes = [format_label(name) for name in dict.fromkeys((task.node, task.compute_node)) if name is not None]
    end = {"fog": [], "cloud": ["cloud"], "device": ["its device"]}[task.compute_at]
    return " → ".join([format_label(task.id), *nodes, *end])


def _caption(task: TaskDecision) -> str:
    return f"{task.latency_s * 1e3:.4g}{f' of {task.deadline_s * 1e3:.4g}' if task.deadline_s else ''} ms"
