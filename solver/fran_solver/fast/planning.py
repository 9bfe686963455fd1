"""The algorithm `fast`, in either scheme: the search, and the layers around it."""

from dataclasses import replace

import numpy as np

from fran_solver.bounds.certificate import quick_proof
from fran_solver.bounds.relaxations import time_alone
from fran_solver.clock import Clock
from fran_solver.fast.local import choose_senders, gains_nothing_by_sending, solve_without
from fran_solver.fast.sparing import spare_the_rest
from fran_solver.fast.stragglers import find_stragglers
from fran_solver.model.arrays import Indices
from fran_solver.model.network import Network, Solution, least_by_device
from fran_solver.model.parts import any_by_device, part_of
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options


def plan_fast(network: Network, options: Options, clock: Clock) -> Solution:
    def solve(part: Network) -> Solution:
        pure = _min_max(part, options, clock)
        with clock.progress.muted():
            return spare_the_rest(part, pure, options, clock)

    solution = solve_without(network, gains_nothing_by_sending(network), solve, clock)
    return replace(solution, stop_reason=clock.cut_by or solution.stop_reason)


def _min_max(network: Network, options: Options, clock: Clock) -> Solution:
    if network.is_cooperative and network.in_cloud.any():
        solution = _against_stragglers_in_cloud(network, choose_senders(network, options, clock), options, clock)
        return _against_fog_plans(network, solution, options, clock)
    # The schemes differ only in how tasks reach the cloud.
    return choose_senders(replace(network, is_cooperative=False) if network.is_cooperative else network, options, clock)


def _against_stragglers_in_cloud(network: Network, solution: Solution, options: Options, clock: Clock) -> Solution:
    """All nodes together hear a straggler best, but only once the rest give way. A single move doesn't show that."""
    routes, times = network.routes, time_alone(network)
    alone, elsewhere = (
        least_by_device(routes, times),
        least_by_device(routes, np.where(network.in_cloud, np.inf, times)),
    )
    if (stragglers := find_stragglers(network, alone)) is None:
        return solution
    is_dropped = (stragglers.is_one & (elsewhere > alone.max()))[routes.device] & ~network.in_cloud
    if not is_dropped.any() or not clock.allows_more():
        return solution
    part = part_of(network, ~is_dropped)
    return _better_of(network, solution, choose_senders(part.network, options, clock), part.route)


def _against_fog_plans(network: Network, solution: Solution, options: Options, clock: Clock) -> Solution:
    """The cooperative solution, or a better one with no cloud task.

    The searches are local. So only by running the other scheme's, as a caller would with the cloud and without it,
    can this one be sure never to lose to them.
    """
    if not any_by_device(network, ~network.in_cloud).all():
        return solution
    plain, best = replace(network, is_cooperative=False), time_choice(network, solution.choice).worst_s
    fog_only = part_of(plain, ~network.in_cloud)
    if quick_proof(fog_only.network).bound >= best:
        return solution
    for rival, route_of in ((plain, np.arange(len(network.in_cloud))), (fog_only.network, fog_only.route)):
        if not clock.allows_more():
            break
        with clock.progress.muted():
            stays = gains_nothing_by_sending(rival)
            found = solve_without(rival, stays, lambda part: choose_senders(part, options, clock), clock)
        if not rival.in_cloud[found.choice.route].any():
            solution = _better_of(network, solution, found, route_of)
            clock.progress.note(solution.history[-1])
    return solution


def _better_of(network: Network, solution: Solution, rival: Solution, route_of: Indices) -> Solution:
    """The rival's routes are numbered differently: `route_of` gives their places in the network."""
    choice = rival.choice._replace(route=route_of[rival.choice.route])
    if (worst := time_choice(network, choice).worst_s) >= time_choice(network, solution.choice).worst_s:
        return solution
    return replace(rival, choice=choice, history=[*solution.history, min(worst, solution.history[-1])])
