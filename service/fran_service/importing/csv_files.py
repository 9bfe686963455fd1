"""Finds the table in a CSV file, whatever its encoding, its delimiter, its title rows and its row names."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, islice, pairwise
from typing import NamedTuple

from fran_service.errors import ServiceError
from fran_service.importing.row_names import Record, has_row_names
from fran_solver.schema.base import MAX_FAULTS, quote
from fran_solver.schema.columns import FOR_PEOPLE, column_name, count_index_columns
from fran_solver.schema.spelling import nearest_name

# A table of one column fits them all. The first then leaves its decimal commas alone.
_DELIMITERS = "\t;,| "
_MOST_TITLE_ROWS = 20
_UNDECODED = re.compile("[\udc80-\udcff]")


class Row(NamedTuple):
    line: int
    label: str  # its name or number in a data frame
    cells: dict[str, str]  # by column, without the empty ones


class Sheet(NamedTuple):
    delimiter: str
    rows: list[Row]


def read_sheet(
    name: str, data: bytes, columns: Collection[str], refused: Mapping[str, str], most_rows: int, notes: list[str]
) -> Sheet:
    """`refused` has the cause for each column that needs more words than an unknown one."""
    text = _decoded(name, data)
    delimiter, header_index = _find_header(name, text, columns)
    try:
        titles, *records = islice(_records(text, delimiter), header_index, header_index + most_rows + 2)
    except csv.Error as error:
        raise ServiceError(f"{name} is not valid CSV: {error}. Is a quotation mark left open?") from None
    if len(records) > most_rows:
        raise ServiceError(f"{name} has over {most_rows:,} rows, the limit.")
    header = [column_name(title) for title in titles.cells]
    if has_row_names(name, header, records, delimiter, notes):
        header.insert(0, "")
    indices = count_index_columns(header)
    _check_header(f"{name}, line {titles.line}", header[indices:], columns, refused)
    rows = [_row(f"{name}, line {record.line}", record, header, indices) for record in records]
    for line, cells, _ in records:
        _check_length(f"{name}, line {line}", cells, header, delimiter)
    if "id" not in header and not all(re.fullmatch(r"[-\d.]*", row.label) for row in rows):  # Row names are then ids.
        rows = [row._replace(cells=_filled(f"{name}, line {row.line}", {"id": row.label, **row.cells})) for row in rows]
    return Sheet(delimiter, rows)


def _check_length(place: str, cells: list[str], header: list[str], delimiter: str) -> None:
    lengths = f"{place} has {len(cells)} cells, but the header has {len(header)}."
    if delimiter == "," and len(cells) > len(header) and _could_split_a_number(cells):
        raise ServiceError(f"{lengths} Is there a comma in a number, or one too many at the end?")
    if delimiter == " " and len(cells) < len(header):
        raise ServiceError(f"{lengths} With spaces between cells, write NA for an empty one.")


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


def _records(text: str, delimiter: str) -> Iterator[Record]:
    lines = io.StringIO(text, newline="").readlines()
    if delimiter == " ":  # NumPy's savetxt puts "# " before the header.
        lines = [line.removeprefix("# ") for line in lines]
    # Several spaces line columns up, but not from R, which quotes its header and leaves empty cells between them.
    is_padded = delimiter != " " or '"' not in text
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=is_padded), 0
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            has_bare_cell = any(map(str.isalnum, "".join(lines[start].split('"')[::2])))
            yield Record(reader.line_num, cells, lines[start].startswith('"') and has_bare_cell)
        start = reader.line_num


def _find_header(name: str, text: str, columns: Collection[str]) -> tuple[str, int]:
    """The delimiter and the row that show the most known columns. A title's words could pass for some of them."""
    best, most = None, 0
    for delimiter in _DELIMITERS:
        try:
            for index, record in enumerate(islice(_records(text, delimiter), _MOST_TITLE_ROWS + 1)):
                known = sum(column_name(cell) in columns for cell in record.cells)
                if known > most and (delimiter != " " or known > len(record.cells) / 2):
                    best, most = (delimiter, index), known
        except csv.Error:
            continue
    if best is None:
        cause = "has no header row with a known column" if text.strip() else "is empty"
        raise ServiceError(f"{name} {cause}. The columns are: {', '.join(columns)}.")
    return best


def _check_header(place: str, header: list[str], columns: Collection[str], refused: Mapping[str, str]) -> None:
    def described(column: str) -> str:
        if column in refused:
            return f"{place}: the column {column} {refused[column]}."
        nearest = nearest_name(column[:100], columns)
        advice = f"the nearest known one is {quote(nearest)}" if nearest else "remove it, or head it notes"
        return f"{place}: unknown column {quote(column)}; {advice}."

    counts = Counter(column for column in header if column and column not in FOR_PEOPLE)
    unknown = (described(column) for column in counts if column not in columns)
    twice = (f"{place}: the column {name} is given twice." for name in counts if counts[name] > 1 and name in columns)
    if faults := list(islice(chain(unknown, twice), MAX_FAULTS)):
        raise ServiceError(*faults)


def _row(place: str, record: Record, header: list[str], indices: int) -> Row:
    for index, cell in enumerate(record.cells[indices:], indices):
        if cell and not (index < len(header) and header[index]):
            raise ServiceError(
                f"{place}: {quote(cell)} is in column {index + 1}, which has no name. "
                "Does a value hold the delimiter, as a decimal comma does?"
            )
    cells = dict(zip(header[indices:], record.cells[indices:], strict=False))
    return Row(record.line, "".join(record.cells[:indices][-1:]), _filled(place, cells))


def _filled(place: str, cells: dict[str, str]) -> dict[str, str]:
    filled = {column: cell for column, cell in cells.items() if cell and column not in FOR_PEOPLE}
    if any(map(_UNDECODED.search, filled.values())):
        raise ServiceError(f"{place}: the text is not UTF-8, and its encoding can't be known. Save as CSV UTF-8.")
    return filled
