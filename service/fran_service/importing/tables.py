"""A CSV table's rows as the fields of devices or of nodes."""

import re
from typing import Any, NamedTuple

from pydantic import BaseModel

from fran_service.errors import ServiceError
from fran_service.importing.csv_files import Row, read_sheet
from fran_service.importing.numbers import DecimalMark, NumberReader
from fran_solver.schema.snapshot import MAX_DEVICES

_COORDINATES = ("x_m", "y_m", "z_m")
_ID_COLUMNS = ("id", "allowed_nodes")
_TEXT_COLUMNS = (*_ID_COLUMNS, "allowed_compute_at", "precoding")
# How R, MATLAB, databases and Excel write a missing number.
_MISSING = ("na", "nan", "null", "n/a", "#n/a")


class Entry(NamedTuple):
    place: str  # the file and the line
    fields: dict[str, Any]


def read_table(name: str, data: bytes, model: type[BaseModel], decimal: DecimalMark | None) -> list[Entry]:
    columns = [*(field for field in model.model_fields if field != "position_m"), *_COORDINATES]
    sheet = read_sheet(name, data, columns, MAX_DEVICES)
    cells = (cell for row in sheet.rows for column, cell in row.cells.items() if column not in _TEXT_COLUMNS)
    numbers = NumberReader(cells, sheet.delimiter, decimal)
    return [_entry(f"{name}, line {row.line}", row, numbers) for row in sheet.rows]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _entry(place: str, row: Row, numbers: NumberReader) -> Entry:
    fields: dict[str, Any] = {}
    for column, cell in row.cells.items():
        try:
            if column in _ID_COLUMNS or not is_missing(cell):
                fields[column] = _value(column, cell, numbers)
        except ValueError as error:
            raise ServiceError(f"{place}, {column}: {error}") from None
    if given := tuple(column for column in _COORDINATES if column in fields):
        if given not in (_COORDINATES, _COORDINATES[:2]):
            raise ServiceError(f"{place}: a position needs both x_m and y_m")
        fields["position_m"] = [fields.pop(column) for column in given]
    return Entry(place, fields)


def _value(column: str, cell: str, numbers: NumberReader) -> object:
    if column == "allowed_nodes":
        return [name.strip() for name in cell.split("|")]
    if column == "allowed_compute_at":
        return re.split(r"[\s|,;]+", cell.lower())
    if column == "precoding":
        return re.sub(r"[\s-]+", "_", cell.lower())
    return cell if column == "id" else numbers.read(cell)
