"""The latencies that a choice gives."""

from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Reals
from fran_solver.model.compression import heard_by_cloud
from fran_solver.model.network import Choice, Network, Shares
from fran_solver.model.rates import NO_LINK, mmse_sinr, rate_at, sinr_of
from fran_solver.model.shares import best_shares, with_instant_links


class Timing(NamedTuple):
    rate: Reals  # [K], like the rest
    shares: Shares
    radio_s: Reals
    fronthaul_s: Reals
    compute_s: Reals

    @property
    def total_s(self) -> Reals:
        return self.radio_s + self.fronthaul_s + self.compute_s

    @property
    def worst_s(self) -> float:
        return float(self.total_s.max(initial=0))


def time_choice(network: Network, choice: Choice) -> Timing:
    """With the choice's own shares if it has any, and otherwise with the best."""
    workload = with_instant_links(network.workload) if network.is_cooperative else network.workload
    rate = rate_at(network.radio, _sinr(network, choice))
    radio_s = workload.bits / rate
    shares = choice.shares or best_shares(workload, network.routes.pool[choice.route], radio_s)
    fronthaul_s = np.divide(workload.bits, shares.fronthaul, out=np.zeros(len(rate)), where=shares.fronthaul > 0)
    return Timing(rate, shares, radio_s, fronthaul_s, workload.flop / shares.compute)


def _sinr(network: Network, choice: Choice) -> Reals:
    link, in_cloud = network.routes.link[choice.route], network.in_cloud[choice.route]
    if not network.is_cooperative or not in_cloud.any():
        return mmse_sinr(network.radio, choice.beams, link)
    assert choice.compression is not None
    sinr = mmse_sinr(network.radio, choice.beams, np.where(in_cloud, NO_LINK, link))
    sinr[in_cloud] = sinr_of(heard_by_cloud(network.radio, choice.beams, choice.compression), np.flatnonzero(in_cloud))
    return sinr
