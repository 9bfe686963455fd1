"""The algorithm `fast`, in either scheme: the search, and the layers around it."""

from dataclasses import replace

import numpy as np

from fran_solver.bounds import lower_bound
from fran_solver.clock import Clock
from fran_solver.fast.local import choose_senders, gains_nothing_by_sending, solve_without
from fran_solver.fast.sparing import spare_the_rest
from fran_solver.model.network import Network, Solution
from fran_solver.model.parts import any_by_device, part_of
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options


def plan_fast(network: Network, options: Options, clock: Clock) -> Solution:
    def solve(part: Network) -> Solution:
        return spare_the_rest(part, _min_max(part, options, clock), options, clock)

    solution = solve_without(network, gains_nothing_by_sending(network), solve)
    return replace(solution, stop_reason="time_limit") if clock.has_cut_short else solution


def _min_max(network: Network, options: Options, clock: Clock) -> Solution:
    if network.is_cooperative and network.in_cloud.any():
        return _against_fog_plans(network, choose_senders(network, options, clock), options, clock)
    # The schemes differ only in how tasks reach the cloud.
    return choose_senders(replace(network, is_cooperative=False), options, clock)


def _against_fog_plans(network: Network, solution: Solution, options: Options, clock: Clock) -> Solution:
    """The cooperative solution, or a better one with no cloud task.

    The searches are local. So only by running the other scheme's, as a caller would with the cloud and without it,
    can this one be sure never to lose to them.
    """
    if not any_by_device(network, ~network.in_cloud).all():
        return solution
    plain, best = replace(network, is_cooperative=False), time_choice(network, solution.choice).worst_s
    fog_only = part_of(plain, ~network.in_cloud)
    if lower_bound(fog_only.network) >= best:
        return solution
    for rival, route_of in ((plain, np.arange(len(network.in_cloud))), (fog_only.network, fog_only.route)):
        if not clock.allows_more():
            break
        found = solve_without(rival, gains_nothing_by_sending(rival), lambda part: choose_senders(part, options, clock))
        choice = found.choice._replace(route=route_of[found.choice.route])
        if not network.in_cloud[choice.route].any() and (worst := time_choice(network, choice).worst_s) < best:
            history = [*solution.history, min(worst, solution.history[-1])]
            solution, best = replace(found, choice=choice, history=history), worst
    return solution
