"""Shows the characters that would act on a terminal or a picture, rather than be seen."""

import unicodedata
from collections.abc import Container

_ACTIVE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def escaped(text: str, drawable: Container[int] | None = None) -> str:
    """drawable: the code points that the fonts have."""

    def is_shown(character: str) -> bool:
        return not _is_active(character) and (drawable is None or ord(character) in drawable)

    return "".join(character if is_shown(character) else ascii(character)[1:-1] for character in text)


def _is_active(character: str) -> bool:
    return unicodedata.category(character) in _ACTIVE_CATEGORIES or unicodedata.bidirectional(character) in _REORDERING
