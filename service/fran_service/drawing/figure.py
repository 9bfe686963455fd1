"""Lays the panels out, and writes the file. No window is ever opened."""

import io
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure

from fran_service.drawing.devices import draw_deadlines, draw_energies, draw_latencies
from fran_service.drawing.panels import MOST_NAMED, LabelFormatter, draw_loads, draw_map, loads_of
from fran_service.drawing.subbands import draw_subbands
from fran_service.drawing.summary import explained, fate_of, is_deadline_ratio, shows_energy, value_and_bound
from fran_service.errors import ServiceError
from fran_service.escaping import escaped
from fran_service.grants import devices_by_node, grants_of
from fran_solver import Decision, Snapshot
from fran_solver.schema.base import quote
from fran_solver.schema.decision import DeviceDecision
from fran_solver.schema.snapshot import radio_of

_FORMATS = (".png", ".svg", ".pdf")
_ROW_INCHES, _MAP_INCHES, _MARGIN_INCHES = 0.17, 5.0, 1.4
_WIDE_INCHES, _NARROW_INCHES, _LEAST_WIDTH_INCHES = 6.5, 3.5, 10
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
    format_label, picture = LabelFormatter(_device_ids(decision) | _node_ids(decision)), io.BytesIO()
    style = {"text.parse_math": False, "text.usetex": False, "font.family": format_label.families, "font.size": 9}
    with rc_context(style):  # type: ignore[arg-type]
        figure_of(decision, snapshot, format_label).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise ServiceError(f"Can't write to {path}: {error.strerror}.") from None


def figure_of(decision: Decision, snapshot: Snapshot | None, format_label: LabelFormatter) -> Figure:
    columns = [column for column in _columns_of(decision, snapshot) if column.panels]
    widths = [column.width_inches for column in columns]
    height = max(3, *(sum(panel.height_inches for panel in column.panels) for column in columns))
    width, title = max(sum(widths), _LEAST_WIDTH_INCHES), _title_of(decision)
    # Matplotlib's own wrapping would read an id with dollar signs as a formula.
    letters = int(width * _LETTERS_PER_INCH)
    notes = [part for line in _unserved_lines(decision, format_label) for part in textwrap.wrap(line, letters)]
    size = (width, height + 0.5 + _ROW_INCHES * (title.count("\n") + len(notes)))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize=11)
    if notes:
        figure.supxlabel("\n".join(notes), x=0.01, ha="left", fontsize=9)
    grid = figure.add_gridspec(1, len(columns), width_ratios=widths)
    for index, column in enumerate(columns):
        heights = [panel.height_inches for panel in column.panels]
        if not column.stretches and (spare := height - sum(heights)) > 1:
            heights.append(spare)  # an empty cell
        cells = grid[index].subgridspec(len(heights), 1, height_ratios=heights)
        for row, panel in enumerate(column.panels):
            panel.draw(figure.add_subplot(cells[row]), format_label=format_label)
    return figure


def _columns_of(decision: Decision, snapshot: Snapshot | None) -> Iterator[_Column]:
    if snapshot:
        yield _Column(list(_network_panels(decision, snapshot)), stretches=False)
    devices = devices_by_node(decision)
    yield _Column(list(_latency_panels(devices)))
    if shows_energy(decision):
        yield _Column([_Panel(partial(draw_energies, devices=devices), _inches_for(len(devices)))], _NARROW_INCHES)
    if grants := grants_of(decision):
        subbands = max(radio_of(snapshot).subbands if snapshot else 1, *(grant.end for grant in grants))
        yield _Column([_Panel(partial(draw_subbands, grants=grants, subbands=subbands), _inches_for(len(grants)))])


def _network_panels(decision: Decision, snapshot: Snapshot) -> Iterator[_Panel]:
    if _has_positions(snapshot):
        yield _Panel(partial(draw_map, decision=decision, snapshot=snapshot), _MAP_INCHES)
    if loads := loads_of(decision, snapshot):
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
    parts = [f"worst latency {decision.max_latency_s * 1e3:.4g} ms" if decision.devices else "no device is served"]
    if (is_ratio := is_deadline_ratio(decision)) or decision.objective_s != decision.max_latency_s:
        name = "latency over deadline" if is_ratio else "weighted objective"
        parts.append(f"{name} {decision.objective_s:.4g}, lower bound {decision.lower_bound_s:.4g}")
    elif decision.devices:
        parts.append(f"lower bound {decision.lower_bound_s * 1e3:.4g} ms")
    late = ["late" for device in decision.devices if device.meets_deadline is False]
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


def _device_ids(decision: Decision) -> set[str]:
    return {device.id for device in decision.devices} | {device.id for device in decision.unserved}


def _node_ids(decision: Decision) -> set[str]:
    return {node.id for node in decision.nodes} | {each.node for each in decision.devices if each.node is not None}


def _check_fit(decision: Decision, snapshot: Snapshot) -> None:
    devices, nodes = _device_ids(decision), _node_ids(decision)
    for kind, decided, given in (("device", devices, snapshot.devices), ("node", nodes, snapshot.nodes)):
        if strays := decided ^ {item.id for item in given}:
            raise ServiceError(f"The decision is for another snapshot: only one has the {kind} {quote(min(strays))}.")
