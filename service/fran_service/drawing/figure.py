"""Lays the panels out, and writes the file. No window is ever opened."""

import io
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure

from fran_service.drawing.devices import draw_deadlines, draw_energies, draw_latencies
from fran_service.drawing.map import draw_map
from fran_service.drawing.panels import MOST_NAMED, LabelFormatter, draw_loads, loads_of
from fran_service.drawing.servers import by_rank, servers_of, span_of
from fran_service.drawing.subbands import draw_subbands
from fran_service.drawing.summary import explained, fate_of, is_deadline_ratio, noun_of, shows_energy, value_and_bound
from fran_service.drawing.timeline import draw_servers, draw_tasks
from fran_service.errors import ServiceError
from fran_service.escaping import escaped
from fran_service.grants import devices_by_node, grants_of, uses_subbands
from fran_solver import Decision, Snapshot
from fran_solver.schema.base import quote
from fran_solver.schema.decision import DeviceDecision
from fran_solver.schema.snapshot import radio_of, work_of

_FORMATS = (".png", ".svg", ".pdf")
_ROW_INCHES, _MAP_INCHES, _MARGIN_INCHES = 0.17, 5.0, 1.4
_WIDE_INCHES, _NARROW_INCHES, _LEAST_WIDTH_INCHES = 6.5, 3.5, 10
_NETWORK_INCHES, _TIMELINE_INCHES = 8, 10
_MOST_UNSERVED_NAMED, _LETTERS_PER_INCH = 12, 12


class _Panel(NamedTuple):
    draw: Callable[..., None]  # takes the axes, and format_label
    height_inches: float


class _Column(NamedTuple):
    panels: list[_Panel]
    width_inches: float = _WIDE_INCHES
    stretches: bool = True


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ServiceError(f"--out: the name must end in {', '.join(_FORMATS[:-1])} or {_FORMATS[-1]}.")


def draw(decision: Decision, snapshot: Snapshot | None, path: Path) -> None:
    if snapshot:
        _check_fit(decision, snapshot)
    devices = {device.id for device in snapshot.devices} if snapshot else _device_ids(decision)
    format_label, picture = LabelFormatter(_work_ids(decision) | devices | _node_ids(decision)), io.BytesIO()
    style = {"text.parse_math": False, "text.usetex": False, "font.family": format_label.families, "font.size": 9}
    with rc_context(style):  # type: ignore[arg-type]
        figure_of(decision, snapshot, format_label).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise ServiceError(f"Can't write to {path}: {error.strerror}.") from None


def figure_of(decision: Decision, snapshot: Snapshot | None, format_label: LabelFormatter) -> Figure:
    columns_of = _device_columns if decision.tasks is None else _task_columns
    columns = [column for column in columns_of(decision, snapshot) if column.panels]
    widths = [column.width_inches for column in columns]
    height = max([3, *(sum(panel.height_inches for panel in column.panels) for column in columns)])
    width, title = max(sum(widths), _LEAST_WIDTH_INCHES), _title_of(decision)
    # Matplotlib's own wrapping would read an id with dollar signs as a formula.
    letters = int(width * _LETTERS_PER_INCH)
    notes = [part for line in _unserved_lines(decision, format_label) for part in textwrap.wrap(line, letters)]
    size = (width, height + 0.5 + _ROW_INCHES * (title.count("\n") + len(notes)))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize=11)
    if notes:
        figure.supxlabel("\n".join(notes), x=0.01, ha="left", fontsize=9)
    grid = figure.add_gridspec(1, len(columns) or 1, width_ratios=widths or None)
    for index, column in enumerate(columns):
        heights = [panel.height_inches for panel in column.panels]
        if not column.stretches and (spare := height - sum(heights)) > 1:
            heights.append(spare)  # an empty cell
        cells = grid[index].subgridspec(len(heights), 1, height_ratios=heights)
        for row, panel in enumerate(column.panels):
            panel.draw(figure.add_subplot(cells[row]), format_label=format_label)
    return figure


def _device_columns(decision: Decision, snapshot: Snapshot | None) -> Iterator[_Column]:
    if snapshot:
        yield _Column(list(_network_panels(decision, snapshot)), stretches=False)
    devices = devices_by_node(decision)
    yield _Column(list(_latency_panels(devices)))
    if shows_energy(decision):
        yield _Column([_Panel(partial(draw_energies, served=devices), _inches_for(len(devices)))], _NARROW_INCHES)
    yield _Column(list(_subband_panels(decision, snapshot)))


def _task_columns(decision: Decision, snapshot: Snapshot | None) -> Iterator[_Column]:
    network = _network_panels(decision, snapshot) if snapshot else ()
    yield _Column([*network, *_subband_panels(decision, snapshot)], _NETWORK_INCHES, stretches=False)
    if tasks := by_rank(decision):
        span_s = span_of(tasks)
        panel = _Panel(partial(draw_tasks, tasks=tasks, span_s=span_s), _inches_for(len(tasks)))
        yield _Column([*_server_panels(decision, span_s), panel], _TIMELINE_INCHES)
        if decision.goal == "energy":
            energies = _Panel(partial(draw_energies, served=tasks), panel.height_inches)
            yield _Column([energies], _NARROW_INCHES, stretches=False)


def _server_panels(decision: Decision, span_s: float) -> Iterator[_Panel]:
    """Many get a panel for each kind, so that the nodes keep their names beside thousands of uplinks."""
    servers = servers_of(decision)
    for title, group in groupby(servers, lambda each: f"Timeline{f': {each.kind}s' * (len(servers) > MOST_NAMED)}"):
        rows = list(group)
        yield _Panel(partial(draw_servers, servers=rows, span_s=span_s, title=title), _inches_for(len(rows)))


def _subband_panels(decision: Decision, snapshot: Snapshot | None) -> Iterator[_Panel]:
    if uses_subbands(grants := grants_of(decision)):
        subbands = max(radio_of(snapshot).subbands if snapshot else 1, *(grant.end for grant in grants))
        yield _Panel(partial(draw_subbands, grants=grants, subbands=subbands), _inches_for(len(grants)))


def _network_panels(decision: Decision, snapshot: Snapshot) -> Iterator[_Panel]:
    if _has_positions(snapshot):
        yield _Panel(partial(draw_map, decision=decision, snapshot=snapshot), _MAP_INCHES)
    # A task that takes turns has the whole of a resource, so only the timeline tells how busy that is.
    if decision.tasks is None and (loads := loads_of(decision, snapshot)):
        yield _Panel(partial(draw_loads, loads=loads), _inches_for(len(loads)))


def _latency_panels(devices: list[DeviceDecision]) -> Iterator[_Panel]:
    due, others = [each for each in devices if each.deadline_s], [each for each in devices if not each.deadline_s]
    if due:
        yield _Panel(partial(draw_deadlines, devices=due), _inches_for(len(due)))
    if others or not due:
        yield _Panel(partial(draw_latencies, devices=others), _inches_for(len(others)))


def _inches_for(rows: int) -> float:
    return _MARGIN_INCHES + _ROW_INCHES * (rows if rows <= MOST_NAMED else MOST_NAMED / 4)


def _title_of(decision: Decision) -> str:
    worst = f"worst latency {decision.max_latency_s * 1e3:.4g} ms"
    parts = [worst if decision.served else f"no {noun_of(decision)} is served"]
    if (is_ratio := is_deadline_ratio(decision)) or decision.objective_s != decision.max_latency_s:
        name = "latency over deadline" if is_ratio else "weighted objective"
        parts.append(f"{name} {decision.objective_s:.4g}, lower bound {decision.lower_bound_s:.4g}")
    elif decision.served:
        parts.append(f"lower bound {decision.lower_bound_s * 1e3:.4g} ms")
    late = ["late" for each in decision.served if each.meets_deadline is False]
    fates = Counter(late + [fate_of(device.reason) for device in decision.unserved])
    parts += [f"{count} {fate}" for fate, count in fates.items()]
    goal = "" if decision.goal == "latency" else f", goal {decision.goal}"
    lines = [f"{decision.algorithm}, {decision.scheme}{goal}: {', '.join(parts)}", "; ".join(_goal_figures(decision))]
    return "\n".join(filter(None, lines))


def _goal_figures(decision: Decision) -> Iterator[str]:
    if decision.served_value is not None and decision.value_upper_bound is not None:
        yield "value served {}, upper bound {}".format(
            *value_and_bound(decision.served_value, decision.value_upper_bound)
        )
    if shows_energy(decision):
        bound = decision.energy_lower_bound_j
        proof = "" if bound is None else f", lower bound {bound * 1e3:.4g} mJ"
        yield f"weighted energy {(decision.weighted_energy_j or 0) * 1e3:.4g} mJ{proof}"


def _unserved_lines(decision: Decision, format_label: LabelFormatter) -> Iterator[str]:
    for reason in dict.fromkeys(device.reason for device in decision.unserved):
        ids = [device.id for device in decision.unserved if device.reason == reason]
        named, others = ", ".join(map(format_label, ids[:_MOST_UNSERVED_NAMED])), len(ids) - _MOST_UNSERVED_NAMED
        more = f" and {others} more" if others > 0 else ""
        yield f"{fate_of(reason).capitalize()}: {named}{more} {escaped(explained(reason))}"


def _has_positions(snapshot: Snapshot) -> bool:
    places = [node.position_m for node in snapshot.nodes] + [device.position_m for device in snapshot.devices]
    return bool(places) and all(places)


def _work_ids(decision: Decision) -> set[str]:
    return {each.id for each in decision.served} | {each.id for each in decision.unserved}


def _device_ids(decision: Decision) -> set[str]:
    """Of those that have listed tasks or grants."""
    return {task.device for task in decision.tasks or ()} | {grant.id for grant in decision.grants or ()}


def _node_ids(decision: Decision) -> set[str]:
    named = [each.node for each in decision.served] + [grant.node for grant in decision.grants or ()]
    named += [task.compute_node for task in decision.tasks or ()]
    return {node.id for node in decision.nodes} | {name for name in named if name is not None}


def _check_fit(decision: Decision, snapshot: Snapshot) -> None:
    if (decision.tasks is None) != (snapshot.tasks is None):
        raise ServiceError("The decision is for another snapshot: only one lists tasks.")
    for kind, strays in (
        (noun_of(decision), _work_ids(decision) ^ {each.id for each in work_of(snapshot)}),
        ("device", _device_ids(decision) - {device.id for device in snapshot.devices}),
        ("node", _node_ids(decision) ^ {node.id for node in snapshot.nodes}),
    ):
        if strays:
            raise ServiceError(f"The decision is for another snapshot: only one has the {kind} {quote(min(strays))}.")
