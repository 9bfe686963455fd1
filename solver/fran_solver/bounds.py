"""A proven lower bound on the worst latency of the non-cooperative scheme."""

import numpy as np

from fran_solver.model.arrays import Reals
from fran_solver.model.network import Network
from fran_solver.model.rates import rate_at
from fran_solver.model.shares import new_schedule, share_processor

# Keeps a bound that a decision meets exactly from coming out above it.
_ROUNDING = 1e-9


def lower_bound(network: Network) -> float:
    """The larger of two relaxations. Both drop interference, so each air time is at its least.

    Alone: every device has its best route to itself.
    Pooled: all processors are one, which each task reaches at the earliest time that any of its routes allows.
    """
    workload, routes = network.workload, network.routes
    if len(routes.link) == 0:
        return 0.0
    in_cloud = routes.pool >= len(network.radio.node_antennas)
    bits, flop = workload.bits[routes.device], workload.flop[routes.device]
    capacity = workload.pool_capacity[routes.pool]
    arrival = bits / rate_at(network.radio, network.best_snr[routes.link]) + np.where(in_cloud, bits / capacity, 0)
    processor = np.where(in_cloud, workload.cloud_capacity, capacity)

    def least_by_device(times: Reals) -> Reals:
        return np.minimum.reduceat(times, routes.device_start[:-1])

    alone = least_by_device(arrival + flop / processor).max()
    all_processors = workload.pool_capacity[np.unique(routes.pool[~in_cloud])].sum()
    all_processors += workload.cloud_capacity * in_cloud.any()
    everyone = np.arange(len(workload.flop))
    pooled = share_processor(everyone, workload.flop, all_processors, least_by_device(arrival), new_schedule(workload))
    return float(max(alone, pooled)) * (1 - _ROUNDING)
