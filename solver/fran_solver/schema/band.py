"""The subbands that a caller asks for, and where a tensor's frequency axis has them."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fran_solver.schema.arguments import Array, check_count, fail
from fran_solver.schema.base import InputModel, quote
from fran_solver.schema.layouts import Layout
from fran_solver.schema.radio import MAX_SUBBANDS, Radio

_SUBBANDS = re.compile(r"(n_|num_)?sub_?bands?")
_CARRIERS = re.compile(r"(n_|num_|path_or_)?((sub_?)?carriers?|freq(s|uency|uencies)?|tones?|p?rbs?)")
# An FFT leaves its rounding on a null carrier.
_NULL_PART = 1e-5


class Band(NamedTuple):
    subbands: int | None  # None if the caller gave no number
    radio: Radio | None
    needs_frequency: bool  # A radio's subbands also suit a flat channel, but the argument's are for an axis.


class _Arguments(InputModel):
    """Gives a radio's faults the path that they have in a snapshot."""

    radio: Radio | None = None


def read_band(subbands: int | None, radio: Radio | Mapping[str, Any] | None) -> Band:
    check_count("subbands", subbands)
    if subbands and subbands > MAX_SUBBANDS:
        fail("subbands", f"must be at most {MAX_SUBBANDS}, but is {subbands}")
    known = _Arguments.model_validate({"radio": radio}).radio
    stated = known.subbands if known and "subbands" in known.model_fields_set else None
    if subbands and stated and subbands != stated:
        fail("subbands", f"is {subbands}, but the radio has {stated}; give the number once")
    if subbands:
        return Band(int(subbands), with_subbands(known, subbands), needs_frequency=subbands > 1)
    return Band(stated, known, needs_frequency=False)


def with_subbands(radio: Radio | None, subbands: int) -> Radio:
    return Radio.model_validate({**(radio.model_dump(exclude_unset=True) if radio else {}), "subbands": subbands})


def is_frequency(name: str) -> bool:
    return bool(_SUBBANDS.fullmatch(name)) or is_carrier(name)


def is_carrier(name: str) -> bool:
    return bool(_CARRIERS.fullmatch(name))


def frequency_axis(lengths: Mapping[str, int], band: Band, layout: Layout) -> str | None:
    """Which of these axes to keep, or None for a flat channel."""
    found = [name for name, length in lengths.items() if length > 1 and is_frequency(name)]
    if len(found) > 1:
        fail("select", f"both {quote(found[0])} and {quote(found[1])} run over frequency; select an index of one")
    if not found and band.needs_frequency:
        naming = "" if layout.preset else ", named frequency, subcarrier or subband"
        fail(
            "subbands",
            f"needs an axis of several carriers{naming}, with none of them selected, or else paths with their "
            "delays; for a flat channel, give the subbands in the radio",
        )
    return found[0] if found and (band.subbands or _SUBBANDS.fullmatch(found[0])) else None


def kept_carriers(name: str, length: int, band: Band) -> Array:
    """The carriers share the band equally, and each subband takes the one whose share holds its middle."""
    count = band.subbands or length
    argument = "subbands" if band.needs_frequency or band.subbands == 1 else "radio"
    if count != length and _SUBBANDS.fullmatch(name):
        fail(argument, f"asks for {count} subbands, but the axis {quote(name)} has {length}, and is kept as it is")
    if count > length:
        fail(argument, f"asks for {count} subbands, but the axis {quote(name)} has only {length} carriers")
    if count > MAX_SUBBANDS:
        advice = "if they are carriers, name it frequency"
        fail("axes", f"{quote(name)} has {length} entries, over the limit of {MAX_SUBBANDS} subbands; {advice}")
    return (2 * np.arange(count) + 1) * length // (2 * count)


def in_use_near(carriers: Array, by_carrier: Array, is_in_db: bool) -> Array:
    """For each, the nearest that isn't null on all links, as an OFDM grid's centre and guards are. Later ones win."""

    @cache  # It looks at no more than it must, since a mapped file may be of any size.
    def strength(carrier: int) -> float:
        entries = np.asarray(by_carrier[carrier])
        entries = entries[(entries != 0) & ~np.isnan(entries)]
        return float((10 ** (np.minimum(entries, 600) / 20) if is_in_db else np.abs(entries)).max(initial=0))

    def nearest(carrier: int) -> int:
        around = (carrier + sign * step for step in range(count) for sign in (1, -1))
        return next((other for other in around if 0 <= other < count and strength(other) > null), carrier)

    count = len(by_carrier)
    null = _NULL_PART * max(strength(count * fifths // 5) for fifths in range(5))
    return np.array([nearest(carrier) for carrier in carriers.tolist()])
