"""Prints a decision as a table for people, or as CSV."""

import csv
import sys
from collections.abc import Callable, Iterator, Sequence
from io import TextIOWrapper
from typing import cast

from rich import box
from rich.console import Console
from rich.table import Table

from fran_service.cli.console import printable
from fran_service.cli.text_timeline import LEGEND, WIDTH, keys_of, timeline_rows
from fran_service.drawing.servers import by_rank, span_of
from fran_service.drawing.summary import explained, fate_of, is_deadline_ratio, noun_of, shows_energy, value_and_bound
from fran_service.grants import Grant, grants_of
from fran_solver import Decision
from fran_solver.schema.decision import Bottleneck, DeviceDecision, Resource
from fran_solver.schema.decision_tables import columns_of
from fran_solver.schema.radio import Radio

_NAMES = ("device", "node", "runs in")
# A table that is wider than the terminal wraps. Squeezing it would cut ids and digits off.
_UNLIMITED_WIDTH = 10_000
_MOST_DEVICES, _MOST_RESOURCES, _LEAST_ELASTICITY = 10, 3, 0.01
_WIDEST_BAND = 40
_MET = {True: "yes", False: "NO", None: "-"}
_ID_COLUMNS = ("id", "device", "node", "compute_node")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def print_decision(decision: Decision, radio: Radio) -> None:
    console = Console(markup=False, emoji=False, highlight=False, width=_UNLIMITED_WIDTH)
    for table in _tables_of(decision, radio):
        console.print(table, "")
    if decision.served:
        console.print(*_latency_lines(decision), sep="\n")
    else:
        console.print(f"No {noun_of(decision)} is served.")
    for line in _goal_lines(decision):
        console.print(line)
    console.print(f"Solved in {decision.solve_time_s * 1e3:.1f} ms ({decision.stop_reason})")
    for device in decision.unserved:
        console.print(printable(f"{fate_of(device.reason).capitalize()}: {device.id} {explained(device.reason)}"))
    for warning in decision.warnings:
        console.print(f"Warning: {printable(warning.message)}")


def _tables_of(decision: Decision, radio: Radio) -> Iterator[Table]:
    if decision.devices:
        has_delay = radio.access_delay_s > 0 or any(device.latency.delay_s for device in decision.devices)
        yield _device_table(decision, has_delay)
    if decision.tasks:
        yield _task_table(decision)
    if grants := grants_of(decision):
        yield _grant_table(grants, radio.subbands, has_rates=not decision.devices)
    if decision.tasks:
        yield _timeline_table(decision)


def _latency_lines(decision: Decision) -> Iterator[str]:
    yield f"Worst latency: {_milli(decision.max_latency_s)} ms"
    is_ratio = is_deadline_ratio(decision)
    if is_ratio or decision.objective_s != decision.max_latency_s:
        meaning = "latency over deadline" if is_ratio else "weighted latency"
        yield f"Objective:     {_figure(decision.objective_s)} (the largest {meaning})"
        yield f"Lower bound:   {_figure(decision.lower_bound_s)}"
    else:
        yield f"Lower bound:   {_milli(decision.lower_bound_s)} ms"
    # The goal energy uses the deadlines up, so its bottleneck is that of another decision.
    if decision.bottleneck and decision.goal != "energy":
        yield from _bottleneck_lines(decision.bottleneck)


def _bottleneck_lines(bottleneck: Bottleneck) -> Iterator[str]:
    named, others = bottleneck.devices[:_MOST_DEVICES], len(bottleneck.devices) - _MOST_DEVICES
    yield f"Set by:        {', '.join(map(printable, named))}" + (f" and {others} more" if others > 0 else "")
    for resource in sorted(bottleneck.resources, key=lambda each: -each.elasticity)[:_MOST_RESOURCES]:
        if resource.elasticity >= _LEAST_ELASTICITY:
            yield f"  {_upgrade(resource)} gains about {resource.elasticity:.2f} %"


def _goal_lines(decision: Decision) -> Iterator[str]:
    if decision.served_value is not None and decision.value_upper_bound is not None:
        value, most = value_and_bound(decision.served_value, decision.value_upper_bound)
        count = len(decision.served)
        yield f"In time:       {count} of {count + len(decision.unserved)} {noun_of(decision)}s"
        yield f"Value served:  {value} (proven upper bound {most})"
    if shows_energy(decision):
        bound = decision.energy_lower_bound_j
        proof = "" if bound is None else f" (proven lower bound {_milli(bound)} mJ)"
        yield f"Energy:        {_milli(decision.weighted_energy_j)} mJ, weighted{proof}"
    for best in decision.bottleneck.resources[:1] if decision.bottleneck else ():
        if best.value_per_percent:
            yield f"Best upgrade:  {_upgrade(best)} admits about {best.value_per_percent:.3g} more value (an estimate)"


def _upgrade(resource: Resource) -> str:
    where = "" if resource.node is None else f" at {printable(resource.node)}"
    return f"1 % more {resource.kind.replace('_', ' ')}{where}"


def _table(names: Sequence[str], figures: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in (*names, *figures):
        table.add_column(heading, justify="left" if heading in names else "right")
    return table


def _device_table(decision: Decision, has_delay: bool) -> Table:
    columns = _figure_columns(decision, has_delay)
    table = _table(_NAMES, list(columns))
    for device in decision.devices:
        names = printable(device.id), printable(device.node or "-"), device.compute_at
        table.add_row(*names, *(cell(device) for cell in columns.values()))
    return table


def _figure_columns(decision: Decision, has_delay: bool) -> dict[str, Callable[[DeviceDecision], str]]:
    columns: dict[str, Callable[[DeviceDecision], str]] = {
        "power\nmW": lambda device: _milli(device.command_power_w or device.power_w),
        "SINR\ndB": lambda device: "-" if device.sinr_db is None else f"{device.sinr_db:.1f}",
        "rate\nMbit/s": lambda device: _figure(device.rate_bit_per_s / 1e6),
        "radio\nms": lambda device: _milli(device.latency.radio_s),
        "fronthaul\nms": lambda device: _milli(device.latency.fronthaul_s) if device.fronthaul_bit_per_s else "-",
        "compute\nms": lambda device: _milli(device.latency.compute_s),
    }
    if has_delay:
        columns["delay\nms"] = lambda device: _milli(device.latency.delay_s)
    columns["total\nms"] = lambda device: _milli(device.latency.total_s)
    if any(device.deadline_s for device in decision.devices):
        if grants_of(decision):  # Their table has the power and the MCS, and these lines would pass 100 columns.
            del columns["power\nmW"], columns["SINR\ndB"]
        columns["deadline\nms"] = lambda device: _milli(device.deadline_s)
        columns["met"] = lambda device: _MET[device.meets_deadline]
    if shows_energy(decision):
        columns["energy\nmJ"] = lambda device: _milli(device.energy_j)
    return columns


def _task_table(decision: Decision) -> Table:
    tasks, keys, rows = by_rank(decision), keys_of(decision), {row["id"]: row for row in decision.to_rows()}
    columns = {f"{name}\nms": f"{name}_s" for name in ("age", "send", "forward", "compute", "latency")}
    if is_due := any(task.deadline_s for task in tasks):
        columns["deadline\nms"] = "deadline_s"
    if decision.goal == "energy":
        columns["energy\nmJ"] = "energy_j"
    table = _table(("key", "task", "device", "node", "runs in"), [*columns, *["met"] * is_due])
    for task in tasks:
        names = task.id, task.device, task.node or "-", task.compute_node or task.compute_at
        figures = [_milli(rows[task.id][field] or None) for field in columns.values()]
        table.add_row(keys[task.id], *map(printable, names), *figures, *[_MET[task.meets_deadline]] * is_due)
    return table


def _timeline_table(decision: Decision) -> Table:
    axis = "now" + f"{_milli(span_of(by_rank(decision)))} ms".rjust(WIDTH - len("now"))
    table = _table(("timeline", "", axis), ())
    table.caption, table.caption_justify = LEGEND, "left"
    for row in timeline_rows(decision):
        table.add_row(*row)
    return table


def _grant_table(grants: list[Grant], subbands: int, has_rates: bool) -> Table:
    table = _table(("node", "device", "band"), ("subbands", "MCS", "TPMI", "power\ndBm", *["rate\nMbit/s"] * has_rates))
    for grant in grants:
        indices = grant.mcs_text, "-" if grant.tpmi is None else str(grant.tpmi)
        names, rate = map(printable, (grant.node, grant.device)), [_figure(grant.rate_bit_per_s / 1e6)] * has_rates
        table.add_row(*names, _strip(grant, subbands), grant.subbands_text, *indices, grant.dbm_text, *rate)
    return table


def _strip(grant: Grant, subbands: int) -> str:
    """The band, with its run marked. In a wide band a character stands for several subbands, and any of them counts."""
    step = -(-subbands // _WIDEST_BAND)
    return "".join("#" if grant.first_subband - step < start < grant.end else "." for start in range(0, subbands, step))


def _milli(value: float | None) -> str:
    return "-" if value is None else _figure(value * 1e3)


def _figure(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".")


def print_csv(decision: Decision) -> None:
    """A row for each device or listed task, with the unserved ones last."""
    cast(TextIOWrapper, sys.stdout).reconfigure(encoding="utf-8")  # It is a file for programs, whatever the locale.
    writer = csv.DictWriter(sys.stdout, columns_of(decision), lineterminator="\n")
    writer.writeheader()
    for row in decision.to_rows():
        writer.writerow(row | {name: _csv_text(row[name]) for name in _ID_COLUMNS if name in row})
    for warning in decision.warnings:
        print(f"Warning: {printable(warning.message)}", file=sys.stderr)


def _csv_text(name: str | None) -> str:
    """An apostrophe keeps a spreadsheet from running it as a formula, wherever it takes a cell to begin."""
    parts = printable(name or "").split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
