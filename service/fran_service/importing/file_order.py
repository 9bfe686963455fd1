"""Refuses files that a shell has put out of their numbers' order, as it puts 10 before 2."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from fran_service.errors import ServiceError

_NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?)")


def check_order(files: Sequence[Path]) -> None:
    """Any other order is the caller's own. Each pattern on a command line is sorted by itself."""
    names = [str(file) for file in files]
    by_pattern = defaultdict(list)
    for name in names:
        by_pattern[_NUMBER.sub("*", name)].append(name)
    for group in (names, *by_pattern.values()):
        steps = list(_steps(group))
        # What follows a number decides whether a shell puts 1 before or after 10.
        if all(one < other or one.startswith(other) for _, one, other in steps):
            for (first, second), one, other in steps:
                if float(one) >= float(other):  # 1.1 and 1.10 tie, and are then no decimals.
                    raise ServiceError(
                        f"The files are in a shell's order, with {first} before {second}, and not in that of their "
                        "numbers. List them as `ls -v` does, or pad the numbers with zeros."
                    )


def _steps(names: list[str]) -> Iterator[tuple[tuple[str, str], str, str]]:
    """The neighbours that first differ in a number, with those two numbers."""
    for pair in pairwise(names):
        parts = enumerate(zip(*map(_NUMBER.split, pair), strict=False))
        place, (one, other) = next(((place, both) for place, both in parts if both[0] != both[1]), (0, pair))
        if place % 2:
            yield pair, one, other
