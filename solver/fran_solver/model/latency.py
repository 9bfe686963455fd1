"""The latencies that beams and shares give, whether or not they are feasible."""

from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.model.compression import heard_by_cloud
from fran_solver.model.network import NO_LINK, NO_POOL, Compression, Network, Shares
from fran_solver.model.rates import mmse_sinr, rate_at, sinr_of


class Places(NamedTuple):
    """Where each task goes."""

    link: Indices  # [K], like the rest: the one that it is decoded on, if any
    in_cloud: Flags
    on_device: Flags
    delay: Reals


class Air(NamedTuple):
    sinr: Reals  # [K], like the rest; all 0 for a task that stays on its device
    rate: Reals
    radio_s: Reals


class Timing(NamedTuple):
    air: Air
    shares: Shares
    fronthaul_s: Reals  # [K], like the rest
    delay_s: Reals
    compute_s: Reals

    @property
    def total_s(self) -> Reals:
        return self.air.radio_s + self.fronthaul_s + self.delay_s + self.compute_s

    @property
    def worst_s(self) -> float:
        return float(self.total_s.max(initial=0))


def places_of(network: Network, route: Indices) -> Places:
    routes, in_cloud = network.routes, network.in_cloud[route]
    link = np.where(in_cloud & network.is_cooperative, NO_LINK, routes.link[route])
    return Places(link, in_cloud, routes.pool[route] == NO_POOL, routes.delay[route])


def time_air(network: Network, places: Places, beams: Complexes, compression: Compression | None) -> Air:
    sinr = mmse_sinr(network.radio, beams, places.link)
    if network.is_cooperative and places.in_cloud.any():
        assert compression is not None
        heard = heard_by_cloud(network.radio, beams, compression)
        sinr[places.in_cloud] = sinr_of(heard, np.flatnonzero(places.in_cloud))
    rate = rate_at(network.radio, sinr)
    return Air(sinr, rate, _time(network.workload.bits, rate, ~places.on_device))


def time_tasks(network: Network, places: Places, air: Air, shares: Shares) -> Timing:
    workload = network.workload
    fronthaul_s = _time(workload.bits, shares.fronthaul, places.in_cloud & (not network.is_cooperative))
    return Timing(air, shares, fronthaul_s, places.delay, _time(workload.flop, shares.compute, True))


def _time(amount: Reals, speed: Reals, is_needed: Flags | bool) -> Reals:
    """Infinite where there is no speed."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.divide(amount, speed, out=np.zeros(len(amount)), where=is_needed))
