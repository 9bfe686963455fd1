"""The latencies that an algorithm's choice gives."""

import numpy as np

from fran_solver.model.arrays import Indices
from fran_solver.model.latency import Air, Timing, places_of, time_air, time_tasks
from fran_solver.model.network import Choice, Network, Shares, with_instant_links
from fran_solver.model.shares import best_shares


def time_choice(network: Network, choice: Choice) -> Timing:
    """With the choice's own shares if it has any, and otherwise with the best."""
    places = places_of(network, choice.route)
    air = time_air(network, places, choice.beams, choice.compression)
    return time_tasks(network, places, air, choice.shares or _best_shares(network, choice.route, air))


def _best_shares(network: Network, route: Indices, air: Air) -> Shares:
    workload = with_instant_links(network.workload) if network.is_cooperative else network.workload
    ready, sent = air.radio_s + network.routes.delay[route], np.flatnonzero(~network.on_device[route])
    workload = workload._replace(bits=workload.bits[sent], flop=workload.flop[sent])
    shares = Shares(network.local_speed.copy(), np.zeros(len(route)))
    shares.compute[sent], shares.fronthaul[sent] = best_shares(workload, network.routes.pool[route[sent]], ready[sent])
    return shares
