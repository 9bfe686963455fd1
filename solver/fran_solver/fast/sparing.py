"""Keeps a few slow devices from slowing the rest.

Pure min-max gives the rest no reason to finish before a straggler does, and turns them down for its slightest gain.
So the search runs again with deadlines for the stragglers.
"""

from dataclasses import replace

import numpy as np

from fran_solver.bounds.relaxations import time_alone
from fran_solver.clock import Clock
from fran_solver.fast.judging import Judge
from fran_solver.fast.rounds import GOOD_LEVEL, Rounds, with_firm_shares
from fran_solver.fast.stragglers import Deadlines, Stragglers, find_stragglers
from fran_solver.model.arrays import Reals
from fran_solver.model.bottleneck import is_pressing
from fran_solver.model.network import Choice, Network, Solution, least_by_device
from fran_solver.model.parts import part_of
from fran_solver.schema.options import Options

_ROUNDING, _LEAST_SLACK = 2e-7, 1e-6
_FIRM_PRESSURE = 0.2


def spare_the_rest(network: Network, pure: Solution, options: Options, clock: Clock) -> Solution:
    """The min-max solution, or one in which the rest are much quicker and the objective is within the slack."""
    if options.straggler_slack < _LEAST_SLACK or clock.is_hurried:
        return pure
    assert pure.pressure is not None
    alone, sets_objective = _rounded(least_by_device(network.routes, time_alone(network))), is_pressing(pure.pressure)
    if stragglers := find_stragglers(network, alone):
        # One that presses only a little, and is far quicker alone, has just made way for the slowest.
        sets_objective &= (pure.pressure > _FIRM_PRESSURE * pure.pressure.max()) | (2 * alone > pure.history[-1])
    else:  # Some are slow only together, as on a weak node that they can't leave.
        stragglers = find_stragglers(network, np.where(sets_objective, pure.history[-1], alone))
    if stragglers is None:
        return pure

    is_top = stragglers.is_one & sets_objective
    # The slowest keep their routes: others have less room, and the bottleneck found for these then still holds.
    is_kept = ~is_top[network.routes.device]
    is_kept[pure.choice.route] = True
    pinned, start = part_of(network, is_kept), pure.choice._replace(route=np.cumsum(is_kept)[pure.choice.route] - 1)
    judge = Judge(pinned.network, start, options.straggler_slack, is_top)
    objective, allowance = float(_rounded(judge.times.max())), 1 + options.straggler_slack
    need = np.where(is_top, objective, np.minimum(alone, objective))
    deadlines = Deadlines(stragglers, need, objective * allowance * (1 - _ROUNDING))
    judge.consider([with_firm_shares(pinned.network, deadlines, objective, start)], ~stragglers.is_one)
    if clock.allows_more():
        _try_in_turn(Rounds(pinned.network, deadlines, objective, options, clock), judge, start)
    return replace(pure, choice=judge.best._replace(route=pinned.route[judge.best.route]))


def _try_in_turn(rounds: Rounds, judge: Judge, min_max: Choice) -> None:
    def is_worth_more(stragglers: Stragglers) -> bool:
        return judge.times[~stragglers.is_one].max() > GOOD_LEVEL * stragglers.floor and rounds.clock.allows_more()

    stragglers = rounds.deadlines.stragglers
    judge.consider(rounds.from_behind_a_shield(), ~stragglers.is_one)
    for attempt in (rounds.patiently_from, rounds.with_the_links_to_themselves):
        if is_worth_more(stragglers):
            judge.consider(attempt(min_max), ~stragglers.is_one)
    if (wider := rounds.with_those_who_give_way(judge.best)) and is_worth_more(wider.stragglers):
        judge.consider(rounds.onwards_from(judge.best, wider), ~wider.stragglers.is_one)


def _rounded(times: Reals | float) -> Reals:
    """To single precision, like the kernels' gains, so that the caller's units can't steer the search."""
    mantissa, exponent = np.frexp(times)
    return np.asarray(np.ldexp(np.asarray(mantissa, np.float32).astype(float), exponent))
