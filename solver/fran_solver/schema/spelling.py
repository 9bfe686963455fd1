"""The hint for a name that isn't known."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

_LEAST_LIKENESS = 0.75
# A shorter word is more likely a unit, such as s or hz, than a part of a name.
_LEAST_LETTERS = 3
_FOR_ID = {"name", "label", "identifier"}


def nearest_name(name: str, known: Collection[str]) -> str | None:
    """The known name that it misspells, shortens or extends, if there is one."""
    words = re.findall(r"[a-z0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower())
    words = ["id"] if words and words[-1] in _FOR_ID and "id" in known else words
    likeness = {other: SequenceMatcher(None, "_".join(words), other).ratio() for other in sorted(known)}
    close = [other for other, ratio in likeness.items() if ratio >= _LEAST_LIKENESS or _shares(words, other.split("_"))]
    return max(close, key=likeness.__getitem__, default=None)


def _shares(words: list[str], others: list[str]) -> bool:
    """Whether one name's words are all in the other, as with x and x_m, tol and tolerance, or device_id and id."""
    is_telling = any(len(word) >= _LEAST_LETTERS for word in words) or words == others[:1]
    is_within = all(any(other.startswith(word) for other in others) for word in words)
    return (is_telling and is_within) or set(others) <= set(words)
