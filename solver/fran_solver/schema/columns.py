"""The columns of a table of devices or nodes, as people and data frames name and fill them."""

import re
from contextlib import suppress

# Free text for people. Any other unknown column could be a misspelt field.
FOR_PEOPLE = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
LIST_COLUMNS = ("position_m", "allowed_nodes", "allowed_compute_at")
TEXT_COLUMNS = ("id", "precoding", *LIST_COLUMNS)

_SPELLINGS = {
    "latitude": re.compile(r"lat(itude)?(_deg(rees)?)?"),
    "longitude": re.compile(r"(lng|lon|long|longitude)(_deg(rees)?)?"),
    "z_m": re.compile(r"(alt|altitude|height|elevation)(_m)?"),
}
_PYTHON_ENTRY = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
# What pandas, R, readr, tibble, data.table and MATLAB call the column that they make of row names.
_INDEX = re.compile(r"(unnamed:_\d+|index|level_\d|x|\.\.\.\d+|row_?(names?|id)?|rn)(\.\d+)?|")


def column_name(title: object) -> str:
    """NumPy's savetxt puts # before the header, and people write a unit as in "x (m)"."""
    name = re.sub(r"[\s()\[\]°_-]+", "_", str(title).lstrip("#").lower().replace("/", " per ")).strip("_")
    return next((known for known, spelling in _SPELLINGS.items() if spelling.fullmatch(name)), name)


def count_index_columns(names: list[str]) -> int:
    """They come first. An x that has a y beside it is a coordinate without its unit."""
    has_y = any(name in ("y", "y_m") for name in names)
    is_index = [bool(_INDEX.fullmatch(name)) and not (name == "x" and has_y) for name in names]
    return [*is_index, False].index(False)


def from_text(column: str, text: str) -> object:
    """A cell of one of TEXT_COLUMNS. A list has | between its entries, unless pandas wrote it as Python does."""
    if column == "precoding":
        return re.sub(r"[\s-]+", "_", text.lower())
    if column not in LIST_COLUMNS:
        return text
    if text.startswith("[") and text.endswith("]"):
        with suppress(ValueError):
            entries = _PYTHON_ENTRY.findall(re.sub(r"np\.\w+\((.*?)\)", r"\1", text[1:-1]))
            return [entry[1:-1] if entry[0] in "'\"" else float(entry) for entry in entries]
    if column == "allowed_compute_at":
        return re.split(r"[\s|,;]+", text.lower())
    return [entry.strip() for entry in text.split("|")] if column == "allowed_nodes" else text
