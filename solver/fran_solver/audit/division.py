"""The best shares, by the equations of `model.shares` but with no kernel: all groups are bisected at once."""

import numpy as np

from fran_solver.model.arrays import Indices, Reals
from fran_solver.model.network import Shares, Workload

# A margin's logarithm lies in this range, which so many halvings narrow down to its last bit.
_WIDEST, _HALVINGS = 230.0, 62


def divide(workload: Workload, pool: Indices, ready: Reals) -> Shares:
    """For tasks on these pools [K], which all have some capacity. That of a link may be infinite."""
    pools = len(workload.pool_capacity)
    group, in_cloud = np.minimum(pool, pools // 2), pool >= pools // 2
    compute_capacity = np.append(workload.pool_capacity[: pools // 2], workload.cloud_capacity)
    link_capacity = np.where(in_cloud, workload.pool_capacity[pool], np.inf)
    latest, root = np.zeros(len(compute_capacity)), np.sqrt(workload.bits * workload.flop)
    np.maximum.at(latest, group, ready)

    def needed(log_margin: Reals) -> Shares:
        """To finish this long after the latest task of each group is ready. Infinite where a link is too narrow."""
        slack = np.exp(log_margin)[group] + (latest[group] - ready)
        a, b = (np.bincount(pool, amount / slack)[pool] for amount in (workload.bits, root))
        rho = np.maximum(link_capacity - a, 0) / b
        return Shares((workload.flop + root / rho) / slack, (workload.bits + rho * root) / slack)

    enough, step = np.full(len(latest), _WIDEST), _WIDEST
    with np.errstate(divide="ignore"):
        for _ in range(_HALVINGS):
            enough -= step * (np.bincount(group, needed(enough - step).compute, len(latest)) <= compute_capacity)
            step /= 2
    compute, fronthaul = needed(enough)
    compute *= compute_capacity[group] / np.bincount(group, compute)[group]
    return Shares(compute, np.where(link_capacity < np.inf, fronthaul, 0))
