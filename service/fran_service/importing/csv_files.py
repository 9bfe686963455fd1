"""Finds the table in a CSV file, whatever its encoding, its delimiter and the lines above its header."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from itertools import islice, pairwise
from typing import NamedTuple

from fran_service.errors import ServiceError
from fran_solver.schema.base import quote

# A table of one column fits them all. The first then leaves its decimal commas alone.
_DELIMITERS = "\t;,|"
_MOST_TITLE_ROWS = 20
# Free text for people. Any other unknown column could be a misspelt field.
_FOR_PEOPLE = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
_UNDECODED = re.compile("[\udc80-\udcff]")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by column, without the empty ones


class Sheet(NamedTuple):
    name: str
    delimiter: str
    rows: list[Row]


def read_sheet(name: str, data: bytes, columns: Collection[str], most_rows: int) -> Sheet:
    text = _decoded(name, data)
    delimiter, header_index = _find_header(name, text, columns)
    try:
        (header_line, titles), *records = islice(_records(text, delimiter), header_index, header_index + most_rows + 2)
    except csv.Error as error:
        raise ServiceError(f"{name} is not valid CSV: {error}. Is a quotation mark left open?") from None
    if len(records) > most_rows:
        raise ServiceError(f"{name} has over {most_rows:,} rows, the limit.")
    header = [_column_name(title) for title in titles]
    _check_header(f"{name}, line {header_line}", header, columns)
    if not header[0] and _are_row_numbers([cells[0] for _, cells in records]):
        records = [(line, ["", *cells[1:]]) for line, cells in records]
    rows = [Row(line, _by_column(f"{name}, line {line}", header, own)) for line, own in records]
    for line, cells in records:
        if delimiter == "," and len(cells) > len(header) and _could_split_a_number(cells):
            raise ServiceError(
                f"{name}, line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "Is there a comma in a number, or one too many at the end?"
            )
    return Sheet(name, delimiter, rows)


def _could_split_a_number(cells: list[str]) -> bool:
    return any(left.lstrip("+-").isdigit() and right[:1].isdigit() for left, right in pairwise(cells))


def _decoded(name: str, data: bytes) -> str:
    """Bytes that aren't UTF-8 are kept, since they do no harm in a title."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ServiceError(f"{name} is a workbook. Save its sheet as CSV.")
    try:
        return data.decode(json.detect_encoding(data), "surrogateescape").replace("\ufeff", "").rstrip("\x1a")
    except UnicodeDecodeError as error:
        raise ServiceError(f"{name}: byte {error.start} is not {error.encoding.upper()} text.") from None


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield reader.line_num, cells


def _find_header(name: str, text: str, columns: Collection[str]) -> tuple[str, int]:
    """The delimiter and the row that show the most known columns."""
    best, most = None, 0
    for delimiter in _DELIMITERS:
        try:
            for index, (_, cells) in enumerate(islice(_records(text, delimiter), _MOST_TITLE_ROWS + 1)):
                if (known := sum(_column_name(cell) in columns for cell in cells)) > most:
                    best, most = (delimiter, index), known
        except csv.Error:
            continue
    if best is None:
        cause = "has no header row with a known column" if text.strip() else "is empty"
        raise ServiceError(f"{name} {cause}. The columns are: {', '.join(columns)}.")
    return best


def _column_name(title: str) -> str:
    """NumPy's savetxt puts # before the header, and people write a unit as in "x (m)"."""
    return re.sub(r"[\s()\[\]_-]+", "_", title.lstrip("#").lower().replace("/", " per ")).strip("_")


def _check_header(place: str, header: list[str], columns: Collection[str]) -> None:
    for column in header:
        if not column or column in _FOR_PEOPLE:
            continue
        if column not in columns:
            nearest = get_close_matches(column[:100], columns, n=1, cutoff=0)[0]
            raise ServiceError(f"{place}: unknown column {quote(column)}; the nearest known one is {quote(nearest)}.")
        if header.count(column) > 1:
            raise ServiceError(f"{place}: the column {column} is given twice.")


def _are_row_numbers(cells: list[str]) -> bool:
    """As pandas and R write them, in a first column with no name."""
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))


def _by_column(place: str, header: list[str], cells: list[str]) -> dict[str, str]:
    for index, cell in enumerate(cells):
        if cell and not (index < len(header) and header[index]):
            raise ServiceError(
                f"{place}: {quote(cell)} is in column {index + 1}, which has no name. "
                "Does a value hold the delimiter, as a decimal comma does?"
            )
    fields = {column: cell for column, cell in zip(header, cells, strict=False) if cell and column not in _FOR_PEOPLE}
    if any(map(_UNDECODED.search, fields.values())):
        raise ServiceError(f"{place}: the text is not UTF-8, and its encoding can't be known. Save as CSV UTF-8.")
    return fields
