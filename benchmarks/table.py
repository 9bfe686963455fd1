"""Prints Markdown tables, a row at a time."""

from collections.abc import Sequence
from statistics import median


def print_head(*columns: str) -> None:
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def spread(values: Sequence[float], style: str) -> str:
    """The median and the largest."""
    return f"{median(values):{style}} / {max(values):{style}}" if len(values) else ""
