"""Which devices compute their own tasks.

A device that falls silent harms nobody. So at the least objective T, every device that needs no more than T on its
own processor can just as well use it. What is left to find is a *limit* on that time: raising it slows the slowest
of those who stay, and speeds up those who send. Bisection finds where the two cross.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from fran_solver.bounds.relaxations import lower_bound, time_alone, time_on_device
from fran_solver.clock import Clock
from fran_solver.fast.search import search
from fran_solver.model.arrays import Flags
from fran_solver.model.network import Choice, Network, Shares, Solution, least_by_device
from fran_solver.model.parts import Part, part_of
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options


def gains_nothing_by_sending(network: Network) -> Flags:
    """[K]: whether each device's own processor is its quickest route, even with the network to itself."""
    if not network.on_device.any():
        return np.zeros(len(network.served), bool)
    sent = least_by_device(network.routes, np.where(network.on_device, np.inf, time_alone(network)))
    return time_on_device(network) <= sent


def choose_senders(network: Network, options: Options, clock: Clock) -> Solution:
    """The search, on those devices that are best not left to their own processors."""
    if not network.on_device.any():
        return search(network, options, clock)
    local, bound = time_on_device(network), lower_bound(network)
    local[gains_nothing_by_sending(network)] = -np.inf
    limits = [bound, *np.unique(local[(bound < local) & (local < np.inf)]).tolist()]
    found: list[tuple[float, Solution]] = []

    def objective_at(limit: float, effort: int) -> float:
        def solve(part: Network) -> Solution:
            senders, settings = part_of(part, ~part.on_device), options.model_copy(update={"effort": effort})
            return _in_whole(part, senders, search(senders.network, settings, clock))

        solution = solve_without(network, local <= limit, solve, clock)
        found.append((time_choice(network, solution.choice).worst_s, solution))
        return found[-1][0]

    # The senders are the slower at the limit `low`, and not at `high`. A limit over the best objective can't win.
    low, best = 0, objective_at(bound, 1)
    high = int(np.searchsorted(limits, best))
    while high - low > 1 and clock.allows_more():
        middle = (low + high) // 2
        objective = objective_at(limits[middle], 1)
        if objective > limits[middle] * (1 + 1e-12):
            low, high = middle, min(high, int(np.searchsorted(limits, objective)))
        else:
            high = middle
    # Only now more effort, so that a longer search tries all that a shorter one does.
    for limit in limits[low : high + 1] if options.effort > 1 else ():
        if clock.allows_more():
            objective_at(limit, options.effort)

    history = accumulate(chain.from_iterable(solution.history for _, solution in found), min)
    return replace(min(found, key=lambda pair: pair[0])[1], history=list(dict.fromkeys(history)))


def search_on(network: Network, start: Choice, options: Options, clock: Clock) -> Solution:
    """The search, from this choice and with the same senders."""
    sends = ~network.on_device[start.route]
    part = part_of(network, sends[network.routes.device] & ~network.on_device)
    start = Choice(np.searchsorted(part.route, start.route[sends]), start.beams[sends], start.compression)
    return _in_whole(network, part, search(part.network, options, clock, start))


def solve_without(network: Network, stays: Flags, solve: Callable[[Network], Solution], clock: Clock) -> Solution:
    """These devices [K] compute their own tasks, and the others are solved for as if they weren't there."""
    if stays.all():
        part = part_of(network, np.zeros(len(network.routes.device), bool))
        return _in_whole(network, part, replace(Solution.for_nobody(network), pressure=np.zeros(0)))
    if not stays.any():
        return solve(network)
    part = part_of(network, ~stays[network.routes.device])
    with clock.progress.at_least(float(time_on_device(network)[stays].max())):
        return _in_whole(network, part, solve(part.network))


def _in_whole(whole: Network, part: Part, solution: Solution) -> Solution:
    """A part's solution, with the devices that it lacks on their own processors."""
    devices, (route, beams, compression, shares) = len(whole.served), solution.choice
    choice = Choice(whole.routes.device_start[1:] - 1, np.zeros((devices, beams.shape[1]), complex), compression)
    choice.route[part.device], choice.beams[part.device] = part.route[route], beams
    if shares is not None:
        choice = choice._replace(shares=(all_shares := Shares(whole.local_speed.copy(), np.zeros(devices))))
        all_shares.compute[part.device], all_shares.fronthaul[part.device] = shares

    local, pressure = time_on_device(whole), np.zeros(devices)
    local[part.device] = -np.inf
    slowest = float(local.max(initial=0))
    if len(part.device) and (slowest == 0 or slowest < time_choice(part.network, solution.choice).worst_s):
        pressure[part.device] = solution.pressure
    elif (is_slowest := local == local.max(initial=-np.inf)).any():
        pressure = is_slowest / is_slowest.sum()
    history = list(dict.fromkeys(max(value, slowest) for value in solution.history or [slowest]))
    return replace(solution, choice=choice, history=history, pressure=pressure)
