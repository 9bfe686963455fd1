"""A CSV table's rows as the fields of devices or of nodes."""

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import BaseModel

from fran_service.errors import ServiceError
from fran_service.importing.csv_files import Row, read_sheet
from fran_service.importing.numbers import DecimalMark, NumberReader
from fran_solver.schema.columns import TEXT_COLUMNS, from_text
from fran_solver.schema.positions import COORDINATES
from fran_solver.schema.snapshot import MAX_DEVICES

_ID_COLUMNS = ("id", "allowed_nodes")
_REFUSED = {
    "node": "is only for a snapshot that lists tasks; remove it, or head it allowed_nodes to pin each device",
    "paused_s": "is only for a snapshot that lists tasks; remove it",
}
# How R, MATLAB, databases and Excel write a missing number.
_MISSING = ("na", "nan", "null", "n/a", "#n/a", "<na>")
_TOTAL = re.compile(
    r"(?i)(grand |sub)?(totals?|totale|sum|summe|gesamt|ergebnis|all|mean|average|σ|合计|合計|итого)\W*"
)


class Entry(NamedTuple):
    place: str  # the file and the line
    fields: dict[str, Any]


class TableFile(NamedTuple):
    name: str
    data: bytes
    decimal: DecimalMark | None

    def entries(self, model: type[BaseModel], expected: int, notes: list[str]) -> list[Entry]:
        refused = {name: cause for name, cause in _REFUSED.items() if name in model.model_fields}
        columns = [name for name in (*model.model_fields, *COORDINATES) if name not in refused]
        sheet = read_sheet(self.name, self.data, columns, refused, MAX_DEVICES, notes)
        cells = (cell for row in sheet.rows for column, cell in row.cells.items() if column not in TEXT_COLUMNS)
        numbers = NumberReader(cells, sheet.delimiter, self.decimal)
        if totals := _row_of_totals(sheet.rows, numbers, expected):
            raise ServiceError(
                f"{self.name}, line {totals.line} is a row of totals, not a {model.__name__.lower()}; remove it."
            )
        return [_entry(f"{self.name}, line {row.line}", row, numbers) for row in sheet.rows]


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def _row_of_totals(rows: list[Row], numbers: NumberReader, expected: int) -> Row | None:
    """A device may be called Total, or have the sum of the others' tasks. So it takes two signs."""
    for index, row in enumerate(rows):
        labelled = [column for column, cell in [("id", row.label), *row.cells.items()] if _TOTAL.fullmatch(cell)]
        sums = _sums_in_last(rows, numbers) if index == len(rows) - 1 else []
        is_spare, adds_up = len(rows) > expected, any(sums) and (all(sums) or bool(labelled))
        if set(labelled) - set(TEXT_COLUMNS) or bool(labelled) + is_spare + adds_up >= 2:
            return row
    return None


def _sums_in_last(rows: list[Row], numbers: NumberReader) -> list[bool]:
    """For each number in the last row, whether it is the sum of those above it."""
    *above, last = rows
    with suppress(ValueError):
        sums = [
            (numbers.read(cell), math.fsum(numbers.read(row.cells[column]) for row in above if _has(row, column)))
            for column, cell in last.cells.items()
            if column not in TEXT_COLUMNS and _has(last, column)
        ]
        return [len(above) > 1 and math.isclose(*pair, rel_tol=1e-3) for pair in sums]
    return []


def _has(row: Row, column: str) -> bool:
    return column in row.cells and not is_missing(row.cells[column])


def _entry(place: str, row: Row, numbers: NumberReader) -> Entry:
    fields: dict[str, Any] = {}
    for column, cell in row.cells.items():
        try:
            if column in _ID_COLUMNS or not is_missing(cell):
                fields[column] = _value(column, cell, numbers)
        except ValueError as error:
            raise ServiceError(f"{place}, {column}: {error}") from None
    return Entry(place, fields)


def _value(column: str, cell: str, numbers: NumberReader) -> object:
    return from_text(column, cell) if column in TEXT_COLUMNS else numbers.read(cell)
