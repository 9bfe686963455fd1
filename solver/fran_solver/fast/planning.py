"""The algorithm `fast`, in either scheme."""

from dataclasses import replace

import numpy as np

from fran_solver.bounds import lower_bound
from fran_solver.clock import Clock
from fran_solver.fast.search import search
from fran_solver.model.arrays import Indices
from fran_solver.model.network import Choice, Network, Plan, Routes
from fran_solver.model.timing import time_choice
from fran_solver.schema.options import Options


def plan_fast(network: Network, options: Options, clock: Clock) -> Plan:
    if not network.is_cooperative:
        return search(network, options, clock)
    if not network.in_cloud.any():  # The schemes differ only in how tasks reach the cloud.
        return search(replace(network, is_cooperative=False), options, clock)
    return _against_fog_plans(network, search(network, options, clock), options, clock)


def _against_fog_plans(network: Network, plan: Plan, options: Options, clock: Clock) -> Plan:
    """The cooperative plan, or a better one with no cloud task.

    The searches are local. So only by running the other scheme's, as a caller would with the cloud and without it,
    can this one be sure never to lose to them.
    """
    plain, fog_routes = replace(network, is_cooperative=False), np.flatnonzero(~network.in_cloud)
    fog_only, best = _with_routes(plain, fog_routes), time_choice(network, plan.choice).worst_s
    if not np.diff(fog_only.routes.device_start).all() or lower_bound(fog_only) >= best:
        return plan
    for rival, route_of in ((plain, np.arange(len(network.in_cloud))), (fog_only, fog_routes)):
        if not clock.allows_more():
            break
        found = search(rival, options, clock)
        choice = Choice(route_of[found.choice.route], found.choice.beams)
        if not network.in_cloud[choice.route].any() and (worst := time_choice(network, choice).worst_s) < best:
            plan, best = Plan(choice, found.stop_reason, [*plan.history, min(worst, plan.history[-1])]), worst
    return replace(plan, stop_reason="time_limit") if clock.has_cut_short else plan


def _with_routes(network: Network, kept: Indices) -> Network:
    device, link, pool = network.routes.device[kept], network.routes.link[kept], network.routes.pool[kept]
    start = np.searchsorted(device, np.arange(len(network.served) + 1))
    return replace(network, routes=Routes(start, device, link, pool))
