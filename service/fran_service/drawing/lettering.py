"""Ids as they can be drawn with the fonts that are installed."""

from collections.abc import Iterable
from contextlib import suppress

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from fran_service.escaping import escaped

_OWN_FONT = "DejaVu Sans"
_LONGEST = 28


class Lettering:
    """Adds fonts for the scripts that Matplotlib's own lacks. What none has is escaped, so that ids stay distinct."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.families, self._drawable = [_OWN_FONT], _characters_of(_OWN_FONT)
        wanted = {ord(character) for text in ids for character in escaped(text)}
        # The others that come with Matplotlib are for formulas, or draw every character as a box.
        for family in sorted({font.name for font in fontManager.ttflist if "mpl-data" not in font.fname}):
            if (missing := wanted - self._drawable) and (found := missing & _characters_of(family)):
                self.families.append(family)
                self._drawable |= found

    def __call__(self, text: str) -> str:
        shown = escaped(text, self._drawable)
        return shown if len(shown) <= _LONGEST else f"{shown[: _LONGEST // 2]}…{shown[1 - _LONGEST // 2 :]}"


def _characters_of(family: str) -> set[int]:
    with suppress(OSError, RuntimeError, ValueError):  # The font may have been removed, or be a bitmap.
        return set(get_font(findfont(FontProperties(family=[family]), fallback_to_default=False)).get_charmap())
    return set()
