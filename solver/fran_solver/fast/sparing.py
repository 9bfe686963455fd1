"""Keeps a few slow devices from slowing the rest.

Pure min-max gives the rest no reason to finish before a straggler does, and turns them down for its slightest gain.
So the search runs again with deadlines for the stragglers. Whatever it claims, only a choice that truly stays within
the slack is taken.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fran_solver.bounds import time_alone
from fran_solver.clock import Clock
from fran_solver.fast.rounds import GOOD_LEVEL, Rounds, with_firm_shares
from fran_solver.fast.stragglers import Deadlines, find_stragglers
from fran_solver.model.arrays import Reals
from fran_solver.model.bottleneck import is_pressing
from fran_solver.model.network import Choice, Network, Solution, least_by_device
from fran_solver.model.parts import part_of
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options

_ROUNDING, _LEAST_SLACK = 2e-7, 1e-6
# The slack is spent only if the rest then take less than these parts of their former time, and of the objective.
_WORTHWHILE, _CLEARLY_AHEAD = 0.9, 0.67
# What a later choice must gain for the rest. A patient one must gain more, as it slows the lesser stragglers.
_FURTHER_GAIN, _PATIENT_GAIN = 0.01, 0.05


def spare_the_rest(network: Network, pure: Solution, options: Options, clock: Clock) -> Solution:
    """The min-max solution, or one in which the rest are much quicker and the objective is within the slack."""
    if options.straggler_slack < _LEAST_SLACK:
        return pure
    assert pure.pressure is not None
    alone, sets_objective = _rounded(least_by_device(network.routes, time_alone(network))), is_pressing(pure.pressure)
    # Some are slow by themselves. Others only together, as on a weak node that they can't leave.
    together = np.where(sets_objective, pure.history[-1], alone)
    if (stragglers := find_stragglers(network, alone) or find_stragglers(network, together)) is None:
        return pure

    before, is_top, rest = time_choice(network, pure.choice), stragglers.is_one & sets_objective, ~stragglers.is_one
    objective, allowance = float(_rounded(before.worst_s)), 1 + options.straggler_slack
    need = np.where(is_top, objective, np.minimum(alone, objective))
    deadlines = Deadlines(stragglers, need, objective * allowance * (1 - _ROUNDING))
    # The slowest keep their routes: others have less room, and the bottleneck found for these then still holds.
    is_kept = ~is_top[network.routes.device]
    is_kept[pure.choice.route] = True
    pinned, start = part_of(network, is_kept), pure.choice._replace(route=np.cumsum(is_kept)[pure.choice.route] - 1)
    best, to_beat = start, min(_WORTHWHILE * before.total_s[rest].max(), _CLEARLY_AHEAD * before.worst_s)

    def consider(choices: Iterable[Choice]) -> None:
        nonlocal best, to_beat
        for choice in choices:
            times = time_choice(pinned.network, choice).total_s
            if times.max() <= (1 - 1e-12) * allowance * before.worst_s and times[rest].max() < to_beat:
                best, to_beat = choice, (1 - _FURTHER_GAIN) * times[rest].max()

    consider([with_firm_shares(pinned.network, deadlines, objective, start)])
    if clock.allows_more():
        rounds = Rounds(pinned.network, deadlines, objective, options, clock)
        consider(rounds.from_behind_a_shield())
        if to_beat > GOOD_LEVEL * stragglers.floor and clock.allows_more():
            to_beat *= 1 - _PATIENT_GAIN
            consider(rounds.patiently_from(start))
    return replace(pure, choice=best._replace(route=pinned.route[best.route]))


def _rounded(times: Reals | float) -> Reals:
    """To single precision, like the kernels' gains, so that the caller's units can't steer the search."""
    mantissa, exponent = np.frexp(times)
    return np.asarray(np.ldexp(np.asarray(mantissa, np.float32).astype(float), exponent))
