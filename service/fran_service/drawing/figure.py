"""Lays the panels out, and writes the file. No window is ever opened."""

import io
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from fran_service.drawing.panels import MOST_NAMED, LabelFormatter, draw_latencies, draw_loads, draw_map, loads_of
from fran_service.drawing.subbands import draw_subbands
from fran_service.errors import ServiceError
from fran_service.grants import grants_of
from fran_solver import Decision, Snapshot
from fran_solver.schema.base import quote
from fran_solver.schema.snapshot import radio_of

_FORMATS = (".png", ".svg", ".pdf")
_ROW_INCHES, _MAP_INCHES, _MARGIN_INCHES = 0.17, 5.0, 1.2
_SUBBANDS_INCHES = 7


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
    loads, grants = loads_of(decision, snapshot) if snapshot else [], grants_of(decision)
    left = {"map": _MAP_INCHES} if snapshot and _has_positions(snapshot) else {}
    left |= {"loads": _inches_for(len(loads))} if loads else {}
    height = max(sum(left.values()), _inches_for(len(decision.devices)), 3) + 0.5
    if left and (spare := height - sum(left.values())) > 1:
        left["."] = spare  # an empty cell
    figure = Figure(figsize=((13 if left else 8) + _SUBBANDS_INCHES * bool(grants), height), layout="constrained")
    figure.suptitle(_title_of(decision), fontsize=11)
    right = ["latencies", "subbands"] if grants else ["latencies"]
    mosaic = [[name, *right] for name in left] or [right]
    panels = figure.subplot_mosaic(mosaic, height_ratios=list(left.values()) or None)  # type: ignore[arg-type]
    draw_latencies(panels["latencies"], decision, format_label)
    if snapshot and "map" in left:
        draw_map(panels["map"], decision, snapshot, format_label)
    if loads:
        draw_loads(panels["loads"], loads, format_label)
    if grants:
        subbands = max(radio_of(snapshot).subbands if snapshot else 1, *(grant.end for grant in grants))
        draw_subbands(panels["subbands"], grants, subbands, format_label)
    return figure


def _inches_for(rows: int) -> float:
    return _MARGIN_INCHES + _ROW_INCHES * (rows if rows <= MOST_NAMED else MOST_NAMED / 4)


def _title_of(decision: Decision) -> str:
    parts = [f"worst latency {decision.max_latency_s * 1e3:.4g} ms" if decision.devices else "no device is served"]
    if decision.objective_s != decision.max_latency_s:
        parts.append(f"weighted objective {decision.objective_s:.4g}, lower bound {decision.lower_bound_s:.4g}")
    elif decision.devices:
        parts.append(f"lower bound {decision.lower_bound_s * 1e3:.4g} ms")
    if decision.unserved:
        parts.append(f"{len(decision.unserved)} unserved")
    return f"{decision.algorithm}, {decision.scheme}: {', '.join(parts)}"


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
