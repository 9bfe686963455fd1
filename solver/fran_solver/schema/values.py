"""Narrows the range of the devices' values, without changing which of any two sets of devices is worth more.

In floating point, a sum with a huge value in it loses the small ones. But where the larger values are all multiples of
a unit that outweighs the smaller ones together, any unit that does so ranks the sets alike. Such values are a **tier**.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

# Both are sums of all values over the least. The search is at its best up to the first, and the solver takes sums that
# differ by a part in 1e12 for equal.
_EASY_RANGE, MAX_VALUE_RANGE = 1e5, 1e11


class _Tier(NamedTuple):
    least: float  # of its true values
    unit: float
    scaled_unit: float
    scaled_below: float  # the sum of all lower tiers


class ValueScale:
    def __init__(self, values: Sequence[float]) -> None:
        self._least = min(values, default=1)
        self._tiers = _find_tiers(values) if sum(values) > _EASY_RANGE * self._least else []

    def scaled(self, value: float) -> float:
        """Of one device."""
        for tier in reversed(self._tiers):
            if value >= tier.least:
                return round(value / tier.unit) * tier.scaled_unit
        return value

    def factor_at(self, value: float) -> float:
        """What a scaled value of 1 is truly worth, among devices like this one."""
        return value / self.scaled(value)

    def true_total(self, scaled_total: float) -> float:
        """Of a set of devices. An upper bound on such totals gives one on the true totals."""
        total = 0.0
        for tier in reversed(self._tiers):
            units = (scaled_total + self._least / 2) // tier.scaled_unit  # The half keeps rounding from losing a unit.
            total += units * tier.unit
            scaled_total = min(max(scaled_total - units * tier.scaled_unit, 0), tier.scaled_below)
        return total + scaled_total


def _find_tiers(values: Sequence[float]) -> list[_Tier]:
    """All but the lowest, which stays as it is. Values count as they are written: 3e30 is three times 1e30."""
    least, *others = [Fraction(str(value)) for value in sorted(values)]
    units = [*accumulate(reversed(others), _common_unit)][::-1]  # of the values from each place on
    tiers, factor, below, scaled_below = [], Fraction(1), least, least
    for value, unit in zip(others, units, strict=True):
        if unit > below and factor * unit > scaled_below + least:
            factor = (scaled_below + least) / unit
            tiers.append(_Tier(*map(float, (value, unit, factor * unit, scaled_below))))
        below, scaled_below = below + value, scaled_below + factor * value
    return tiers


def _common_unit(one: Fraction, other: Fraction) -> Fraction:
    return Fraction(math.gcd(one.numerator, other.numerator), math.lcm(one.denominator, other.denominator))
