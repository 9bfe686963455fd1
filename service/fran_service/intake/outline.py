"""Measures JSON without parsing it, since parsed JSON can take 50 times the memory of its text."""

from itertools import accumulate
from typing import NamedTuple

from fran_service.intake.faults import bad_input

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # as signed bytes, 1 and −1
_SLICE_BYTES = 2**16


class JsonLimits(NamedTuple):
    depth: int = 32
    values: int | None = None


def check_outline(utf8: bytes, most: JsonLimits) -> None:
    if most.values and len(utf8) > most.values and sum(map(utf8.count, b",:[{")) > most.values:
        raise bad_input(f"not usable JSON: it has over {most.values:,} keys and values, the limit")
    outline = utf8.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    depth, is_in_text = 0, False
    for start in range(0, len(outline), _SLICE_BYTES):
        parts = outline[start : start + _SLICE_BYTES].split(b'"')
        steps = memoryview(b"".join(parts[is_in_text::2]).translate(_STEPS)).cast("b")
        depths = list(accumulate(steps, initial=depth))
        if max(depths) > most.depth:
            raise bad_input(f"not usable JSON: it is nested too deeply, over the limit of {most.depth} levels")
        if min(depths) < 0:  # The parser will stop there, and say why.
            return
        depth, is_in_text = depths[-1], is_in_text ^ (len(parts) % 2 == 0)
