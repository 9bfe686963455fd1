"""Reads numbers as spreadsheets write them, with a decimal point or comma and perhaps with groups of digits."""

import re
from collections.abc import Iterable
from typing import Literal

from fran_solver.schema.base import quote

DecimalMark = Literal["point", "comma"]

_OTHER_GROUPERS = r"\s'\u2019"


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    grouped = (
        rf"(?!0)\d{{1,3}}(?:[{grouper}{_OTHER_GROUPERS}]\d{{2,3}})*[{grouper}{_OTHER_GROUPERS}]\d{{3}}(?![.,\d]*e)"
    )
    return re.compile(rf"([-+]?)(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?(e[-+]?\d+)?")


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


class NumberReader:
    """1.234 and 1,234 have two readings. The file's other numbers may show which is meant."""

    def __init__(self, all_cells: Iterable[str], delimiter: str, stated: DecimalMark | None) -> None:
        shown = {mark for readings in map(_readings, all_cells) if len(readings) == 1 for mark in readings}
        self._stated, self._mark = stated, shown.pop() if len(shown) == 1 else None
        self._is_plain_csv = delimiter == "," and not shown

    def read(self, cell: str) -> float:
        """Raises ValueError with the cause."""
        readings = _readings(cell)
        if self._stated:
            readings = {mark: value for mark, value in readings.items() if mark == self._stated}
        if not readings:
            with_mark = f" with a decimal {self._stated}" if self._stated else ""
            raise ValueError(f"must be a number{with_mark}, with no unit, but is {quote(cell)}")
        if len(values := set(readings.values())) == 1:
            return values.pop()
        if self._mark or (self._is_plain_csv and "," not in cell):
            return readings[self._mark or "point"]
        raise ValueError(
            f"{quote(cell)} is {readings['point']:g} with a decimal point, and {readings['comma']:g} with a decimal "
            "comma; say which with --decimal"
        )


def _readings(cell: str) -> dict[DecimalMark, float]:
    readings, text = {}, cell.lower().replace("−", "-")
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            sign, whole, fraction, exponent = match.groups("")
            readings[mark] = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}{exponent}")
    return readings
