"""Keeps a few slow devices from slowing the rest.

Pure min-max gives the rest no reason to finish before a straggler does, and turns them down for its slightest gain.
So the search runs again with deadlines for the stragglers. Those depend on the level that the rest reach, which is
found in rounds. Whatever a round claims, only a choice that truly stays within the slack is taken.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from fran_solver.bounds import time_alone
from fran_solver.clock import Clock
from fran_solver.fast.local import choose_senders, search_on
from fran_solver.fast.shielding import shield
from fran_solver.fast.stragglers import Deadlines, find_stragglers
from fran_solver.model.arrays import Flags, Reals
from fran_solver.model.bottleneck import is_pressing
from fran_solver.model.network import Choice, Network, Solution, least_by_device, with_gains
from fran_solver.model.parts import part_of
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options

_ROUNDING, _LEAST_SLACK = 2e-7, 1e-6
# Over the rest's floor: the level first aimed at, and one that is good enough at once.
_FIRST_LEVEL, _GOOD_LEVEL = 2.0, 1.6
# Over what a round reached: the next level, and one that has left little of the slack unused.
_NEXT_LEVEL, _CLOSE_LEVEL = 1.12, 1.25
_MAX_ROUNDS = 6
_FIRM = 1e3
# The slack is spent only if the rest then take less than these parts of their former time, and of the objective.
_WORTHWHILE, _CLEARLY_AHEAD = 0.9, 0.67
_FURTHER_GAIN = 0.01


def spare_the_rest(network: Network, pure: Solution, options: Options, clock: Clock) -> Solution:
    """The min-max solution, or one in which the rest are much quicker and the objective is within the slack."""
    if options.straggler_slack < _LEAST_SLACK:
        return pure
    assert pure.pressure is not None
    alone = _rounded(least_by_device(network.routes, time_alone(network)))
    sets_objective = is_pressing(pure.pressure)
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
    pinned = part_of(network, is_kept)
    rounds = _rounds(pinned.network, deadlines, is_top, objective, options, clock)
    found = (choice._replace(route=pinned.route[choice.route]) for choice in rounds)
    only_new_shares = _with_shares_for(deadlines.imposed_on(network, objective, _FIRM), pure.choice)

    best, least = pure.choice, min(_WORTHWHILE * before.total_s[rest].max(), _CLEARLY_AHEAD * before.worst_s)
    for choice in chain([only_new_shares], found):
        times = time_choice(network, choice).total_s
        if times.max() <= (1 - 1e-12) * allowance * before.worst_s and times[rest].max() < least:
            best, least = choice, (1 - _FURTHER_GAIN) * times[rest].max()
    return replace(pure, choice=best)


def _rounds(
    network: Network, deadlines: Deadlines, is_top: Flags, objective: float, options: Options, clock: Clock
) -> Iterator[Choice]:
    """The first searches behind a shield. The others go on without it, where there are more ways to make room."""
    if not clock.allows_more():
        return
    rounded = with_gains(network, network.radio.gain.astype(np.complex64).astype(complex))
    (is_one, floor), shielded = deadlines.stragglers, shield(rounded, deadlines)
    behind_shield, is_lesser = least_by_device(network.routes, time_alone(shielded.network)), is_one & ~is_top
    deadlines = deadlines._replace(need=np.where(is_lesser, np.minimum(behind_shield, objective), deadlines.need))
    level = min(max(_FIRST_LEVEL * floor, _GOOD_LEVEL * behind_shield[~is_one].max()), objective)
    found = choose_senders(deadlines.imposed_on(shielded.network, level), options, clock)
    found = replace(found, choice=found.choice._replace(beams=shielded.true_beams(found.choice.beams)))

    for done in range(1, _MAX_ROUNDS + 1):
        for firmness in (1, _FIRM):
            yield _with_shares_for(deadlines.imposed_on(network, level, firmness), found.choice)
        reached = found.history[-1]
        is_good = reached < _GOOD_LEVEL * floor or (done > 1 and level < _CLOSE_LEVEL * reached)
        if (reached <= level and is_good) or done == _MAX_ROUNDS or not clock.allows_more():
            return
        if reached > level:  # A lesser straggler that is to blame needs longer than it seemed to.
            assert found.pressure is not None
            choice = _with_shares_for(deadlines.imposed_on(rounded, level), found.choice)
            took = np.clip(time_choice(rounded, choice).total_s, deadlines.need, objective)
            deadlines = deadlines._replace(need=np.where(is_lesser & is_pressing(found.pressure), took, deadlines.need))
        level = min(_NEXT_LEVEL * reached, objective)
        found = search_on(deadlines.imposed_on(network, level), found.choice, options, clock)


def _rounded(times: Reals | float) -> Reals:
    """To single precision, like the kernels' gains, so that the caller's units can't steer the search."""
    mantissa, exponent = np.frexp(times)
    return np.asarray(np.ldexp(np.asarray(mantissa, np.float32).astype(float), exponent))


def _with_shares_for(network: Network, choice: Choice) -> Choice:
    return choice._replace(shares=time_choice(network, choice).shares)
