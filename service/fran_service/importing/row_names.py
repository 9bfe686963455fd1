"""Tells whether a table's rows start with names that have no title, as R's write.table has them.

Each row is then one cell longer than the header. But so it is with a delimiter at its end, or with a decimal comma.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fran_service.errors import ServiceError
from fran_solver.schema.columns import FOR_PEOPLE, TEXT_COLUMNS

# A frame that was filtered keeps its rows' numbers. They are likely up to the first limit, and possible to the second.
_MOST_ROWS_FOR_EACH_KEPT, _MOST_ROWS = 10, 10_000
_ROW_NUMBER = re.compile(r"\d+|[1-9]\d*\.[1-9]\d*")  # R calls the second copy of row 7 7.1.
_NUMBER_OR_MISSING = re.compile(r"(?i)[-+−.,\d\s'e]*|na|nan|null|#?n/a")


class Record(NamedTuple):
    line: int
    cells: list[str]
    quotes_first_only: bool  # Its first cell is quoted, and some other is not: R quotes row names, but no numbers.


def has_row_names(file: str, header: list[str], records: Sequence[Record], delimiter: str, notes: list[str]) -> bool:
    """A note says how such rows are read, since no sign is certain."""
    if {len(record.cells) for record in records} != {len(header) + 1}:
        return False
    has_names = _start_with_names(file, header, records, delimiter)
    reading = "first is read as the row's name" if has_names else "last, which is empty, is ignored"
    notes.append(f"{file}: each row has one cell more than the header, and its {reading}.")
    return has_names


def _start_with_names(file: str, header: list[str], records: Sequence[Record], delimiter: str) -> bool:
    names = [record.cells[0] for record in records]
    if len(set(names)) < len(names) or _has_text_for_numbers(header, [record.cells[1:] for record in records]):
        return False
    if _has_text_for_numbers(header, [record.cells for record in records]):
        return True
    # Either way, all is numbers.
    are_numbered = all(_ROW_NUMBER.fullmatch(name) for name in names)
    are_row_numbers = all(map(str.isdecimal, names)) and max(map(float, names)) <= _MOST_ROWS_FOR_EACH_KEPT * len(names)
    are_quoted, has_last = all(record.quotes_first_only for record in records), any(row.cells[-1] for row in records)
    if header[0] in TEXT_COLUMNS:  # Numbers may then be ids, but so may those beside them.
        is_sure = are_row_numbers and are_quoted and has_last
        could_be_ids = header[0] != "id" or len({record.cells[1] for record in records}) == len(records)
        is_possible = (are_row_numbers and (are_quoted or has_last)) or (are_numbered and could_be_ids)
    else:
        is_sure = (are_row_numbers or has_last) if are_quoted else (are_row_numbers and has_last and delimiter != ",")
        is_possible = are_quoted or are_row_numbers or (are_numbered and max(map(float, names)) < _MOST_ROWS)
    if is_possible and not is_sure:
        raise ServiceError(
            f"{file}: each row has one cell more than the header, so its first may be {header[0]} or a row's number. "
            "Give each column a title, with no delimiter inside a number or after a row. In R, give row.names = FALSE."
        )
    return is_sure


def _has_text_for_numbers(header: list[str], rows: list[list[str]]) -> bool:
    columns = [index for index, name in enumerate(header) if name and name not in (*TEXT_COLUMNS, *FOR_PEOPLE)]
    return not all(_NUMBER_OR_MISSING.fullmatch(row[index]) for row in rows for index in columns)
