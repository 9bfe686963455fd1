"""Measures JSON without parsing it, since parsed JSON can take 50 times the memory of its text."""

import re
from itertools import accumulate
from typing import NamedTuple

from fran_service.intake.faults import bad_input

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # as signed bytes, 1 and −1
_TEXT = re.compile(b'"[^"]*"?')


class JsonLimits(NamedTuple):
    depth: int = 32
    values: int | None = None


def check_outline(utf8: bytes, most: JsonLimits) -> None:
    if most.values and len(utf8) > most.values and sum(map(utf8.count, (b",", b"[", b"{"))) > most.values:
        raise bad_input(f"not usable JSON: it has over {most.values:,} values, the limit")
    outline = utf8.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    steps = memoryview(_TEXT.sub(b"", outline).translate(_STEPS)).cast("b")
    if max(accumulate(steps), default=0) > most.depth:
        raise bad_input(f"not usable JSON: it is nested too deeply, over the limit of {most.depth} levels")
