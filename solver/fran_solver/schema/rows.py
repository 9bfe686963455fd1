"""A table of devices or nodes as a row for each, from columns, from rows or from a data frame."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from fran_solver.schema.arguments import fail
from fran_solver.schema.base import Fault, as_plain, refuse
from fran_solver.schema.columns import FOR_PEOPLE, LIST_COLUMNS, column_name, count_index_columns, from_text
from fran_solver.schema.fields import Table, id_as_text
from fran_solver.schema.habits import is_nan
from fran_solver.schema.snapshot import Device, Node

Row = dict[str, Any]

_ID_PREFIXES = {"devices": "ue", "nodes": "fog"}


def rows_of(kind: str, table: Table, count: int, antennas: int) -> list[Row]:
    """Without the empty cells, and with ids and antennas where the table has none."""
    if hasattr(table, "columns"):
        rows = _frame_rows(kind, table)
    elif hasattr(table, "keys"):
        columns = {name: _column(kind, name, value, count) for name, value in dict(table).items()}  # type: ignore[arg-type]
        rows = [{name: column[index] for name, column in columns.items()} for index in range(count)]
    else:
        rows = [as_plain(dict(row) if hasattr(row, "keys") else row) for row in table]
        if not all(isinstance(row, dict) for row in rows):
            fail(kind, "must be a data frame, a mapping of fields to their values, or a list of such mappings")
    if len(rows) != count:
        fail(kind, f"has {len(rows)} rows, but the channels have {count} {kind}; check the axes and the direction")
    return [
        {"id": f"{_ID_PREFIXES[kind]}-{index + 1}", "antennas": antennas}
        | {name: value for name, value in row.items() if not is_blank(value)}
        for index, row in enumerate(rows)
    ]


def is_blank(cell: object) -> bool:
    """NumPy and pandas read an empty cell as NaN, or as pandas.NA."""
    return cell is None or is_nan(cell) or type(cell).__name__ == "NAType"


def match_node_names(devices: list[Row], nodes: list[Row]) -> None:
    """A column of ids that has gaps becomes floats. So 1.0 finds the node 1, unless a node is so called."""
    ids = {name for node in nodes if isinstance(name := id_as_text(node["id"]), str)}
    by_number: dict[Decimal | None, list[str]] = {}
    for name in ids:
        by_number.setdefault(_as_number(name), []).append(name)
    by_number.pop(None, None)

    def matched(name: object) -> object:
        same = by_number.get(_as_number(name), [])
        text = str(id_as_text(name))
        # With a node called 0, "1,0" is more likely a list.
        return same[0] if len(same) == 1 and ids.isdisjoint([text, *text.split(",")[1:]]) else name

    for device in devices:
        if (names := device.get("allowed_nodes")) is not None:
            device["allowed_nodes"] = list(map(matched, names)) if isinstance(names, list) else matched(names)


def _as_number(name: object) -> Decimal | None:
    """A whole one, as floats, R and NumPy's savetxt write it."""
    if not re.fullmatch(r"(?i)-?\d{1,20}([.,]\d{1,30})?(e[-+]\d\d)?", text := str(name)):
        return None
    number = Decimal(text.replace(",", "."))
    return number if number == number.to_integral_value() else None


def _column(kind: str, name: str, given: object, count: int) -> list[Any]:
    if getattr(getattr(given, "dtype", None), "kind", None) == "m":  # As a list, it would be nanoseconds.
        refuse([Fault((kind, name), "must be in s, but is a timedelta; divide it by numpy.timedelta64(1, 's')")])
    value = as_plain(given)
    if not isinstance(value, list):
        return [value] * count
    is_series = hasattr(given, "iloc") and name != "position_m"
    if name in LIST_COLUMNS and not is_series and not any(is_blank(cell) or isinstance(cell, list) for cell in value):
        if name != "position_m" and len(value) == count > 1:
            fail(kind, f"{name} could be one list for all, or an entry for each; give a list for each of the {count}")
        return [value] * count
    if len(value) != count:
        refuse([Fault((kind, name), f"has {len(value)} values, but the channels have {count} {kind}")])
    return value


def _frame_rows(kind: str, frame: Any) -> list[Row]:
    """Of pandas or Polars. Only pandas has an index."""
    titles = list(frame.columns)
    names = [column_name(title) for title in titles]
    if len(set(names)) < len(names):
        fail(kind, f"has the column {next(name for name in names if names.count(name) > 1)} twice")
    skipped = {*names[: count_index_columns(names)], *FOR_PEOPLE}
    columns = {name: frame[title] for name, title in zip(names, titles, strict=True) if name not in skipped}
    for level, title in enumerate(frame.index.names if hasattr(frame, "index") else ()):
        # People group a frame's devices by node, without meaning that each is attached to it.
        if (name := column_name(title)) in (Device if kind == "devices" else Node).model_fields and name != "node":
            columns.setdefault(name, frame.index.get_level_values(level))
    cells = {name: _cells(name, column.to_list()) for name, column in columns.items()}
    return [{name: column[index] for name, column in cells.items()} for index in range(len(frame))]


def _cells(column: str, values: Iterable[object]) -> list[object]:
    """Text is as in a CSV file, which is where most frames come from."""
    cells = [None if is_blank(cell) or (cell == "" and column != "id") else cell for cell in map(as_plain, values)]
    return [from_text(column, cell) if isinstance(cell, str) else cell for cell in cells]
