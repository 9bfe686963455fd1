"""Warns of gains that were written with a fixed number of decimals, and so have lost most of their digits."""

import struct
from collections.abc import Iterator

from fran_solver.schema.decision import DecisionWarning
from fran_solver.schema.links import LISTED_GAIN_BYTES, Links, ListedLinks
from fran_solver.schema.packed import PackedChannels
from fran_solver.schema.snapshot import Snapshot, max_power_watts, noise_watts

_FIRST_SAMPLE, _SAMPLE = 4, 128
# What R's jsonlite and pandas keep by default.
_R_DECIMALS, _PANDAS_DECIMALS = 4, 10
_DECIMALS = range(_R_DECIMALS, _PANDAS_DECIMALS + 1)
# Up to this size, jsonlite counts its digits from a number's first, and not from the decimal point.
_R_SMALL = 1e-5
# A gain of so few steps of the last decimal is off by 4 % or more.
_MOST_STEPS = 10
_LEAST_COARSE_PART, _LEAST_STEP_SNR = 0.1, 0.01
# The gains, and their different sizes, that it takes to look computed rather than typed.
_LEAST_COMPUTED, _LEAST_FROM_R, _LEAST_SIZES = 16, 6, 3


def rounding_warnings(snapshot: Snapshot, links: Links) -> Iterator[DecisionWarning]:
    if isinstance(links, PackedChannels) or not links.ends:
        return
    # Nearly every snapshot is cleared by a few gains, which saves the time for the whole sample.
    few = _sample(links, _FIRST_SAMPLE)
    least_decimals = _R_DECIMALS if _is_from_r(few) else _fixed_decimals(few)
    if least_decimals is None or not _step_matters(snapshot, least_decimals):
        return
    if (decimals := _ruinous_decimals(_sample(links, _SAMPLE))) and _step_matters(snapshot, decimals):
        yield DecisionWarning(
            code="coarse_channels",
            message=f"The gains look rounded to {decimals} decimals, which leaves many with one digit or none, so this "
            "decision may not hold on the true channels. Write them with all their digits: in R, give toJSON "
            "digits = NA.",
        )


def _sample(links: ListedLinks, size: int) -> list[complex]:
    """About so many gains, spread over all. The stride is odd, so that it meets every antenna."""
    stride = LISTED_GAIN_BYTES * (len(links.data) // (LISTED_GAIN_BYTES * size) | 1)
    return [complex(*struct.unpack_from("<2d", links.data, start)) for start in range(0, len(links.data), stride)]


def _parts(gains: list[complex]) -> Iterator[float]:
    return (part for gain in gains for part in (gain.real, gain.imag))


def _fixed_decimals(gains: list[complex]) -> int | None:
    return next((count for count in _DECIMALS if all(round(part, count) == part for part in _parts(gains))), None)


def _is_from_r(gains: list[complex]) -> bool:
    digits = _R_DECIMALS
    return all(float(f"{part:.{digits}{'f' if abs(part) > _R_SMALL else 'e'}}") == part for part in _parts(gains))


def _ruinous_decimals(gains: list[complex]) -> int | None:
    has_digits = any(abs(part) <= _R_SMALL and float(f"{part:.2e}") != part for part in _parts(gains))
    if has_digits and _is_from_r(gains) and _has_parts_lost_in_r(gains):
        return _R_DECIMALS
    decimals = _fixed_decimals(gains)
    if decimals is None or not (has_digits or _look_computed(gains, decimals)):
        return None
    sizes = [abs(gain) * 10**decimals for gain in gains if gain]  # A gain of 0 may be a missing link.
    return decimals if sum(size <= _MOST_STEPS for size in sizes) >= _LEAST_COARSE_PART * len(sizes) else None


def _has_parts_lost_in_r(gains: list[complex]) -> bool:
    """Among complex gains, a part of exactly 0 is one that was lost."""
    is_complex = any(gain.real and gain.imag for gain in gains)
    large = [abs(part) for part in _parts(gains) if abs(part) > _R_SMALL]
    lost = sum(size <= _MOST_STEPS * 10**-_R_DECIMALS for size in large)
    lost += is_complex * sum(bool(gain.real) != bool(gain.imag) for gain in gains)
    return lost > _LEAST_COARSE_PART * len(large)


def _look_computed(gains: list[complex], decimals: int) -> bool:
    """People type a few round gains on purpose, but seldom in steps as large as R's."""
    if len(set(map(abs, _parts(gains)))) < _LEAST_SIZES:
        return False
    has_phases = min(gain.imag for gain in gains) < 0 < max(gain.imag for gain in gains)
    return len(gains) >= _LEAST_FROM_R if decimals == _R_DECIMALS else len(gains) >= _LEAST_COMPUTED and has_phases


def _step_matters(snapshot: Snapshot, decimals: int) -> bool:
    """An error far under the noise changes nothing."""
    power_w, noise_w = max(map(max_power_watts, snapshot.devices)), min(map(noise_watts, snapshot.nodes))
    return bool(10 ** (-2 * decimals) * power_w / noise_w >= _LEAST_STEP_SNR)
