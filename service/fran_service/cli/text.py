"""Keeps users' text from acting on a terminal."""

import sys
import unicodedata

_ACTIVE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def printable(text: str) -> str:
    """With escapes in place of control characters, and of those that the output's encoding lacks."""
    shown = "".join(ascii(character)[1:-1] if _is_active(character) else character for character in text)
    return shown.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding)


def _is_active(character: str) -> bool:
    return unicodedata.category(character) in _ACTIVE_CATEGORIES or unicodedata.bidirectional(character) in _REORDERING
