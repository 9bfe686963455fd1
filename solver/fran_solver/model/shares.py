"""Exact compute and fronthaul shares for fixed routes.

Task k is *ready* at its node at time t_k. To finish at T it has the slack s_k = T − t_k. A *group* is a set of tasks
that compete: those of one node's processor (groups 0 to L − 1), or all those of the cloud (group L). A group is
quickest when all its tasks finish together, at the T for which it needs exactly its capacity:

    a node    Σ D_k/s_k = F
    the cloud Σ_l [c_l + b_l²/(C_l − a_l)] = F_C,  a_l = Σ B_k/s_k,  b_l = Σ √(B_k D_k)/s_k,  c_l = Σ D_k/s_k on link l

The reciprocal of each left side is concave and rising in T, so Newton's method climbs to the root from below without
overshooting. The unknown is the *margin* T − max t_k, which keeps its precision where air times dwarf compute times.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.model.arrays import Indices, Reals
from fran_solver.model.network import Shares, Workload

_TOLERANCE = 1e-12
_MAX_NEWTON_STEPS = 100


class Schedule(NamedTuple):
    """Which tasks draw on each pool, and when they finish."""

    pool_start: Indices  # [2 L + 1]: pool p has the members from pool_start[p] up to pool_start[p + 1]
    members: Indices  # [K]
    finish: Reals  # [L + 1]: each group's T, or 0 if it is empty
    slack: Reals  # [K]
    sensitivity: Reals  # [K]: dT/dt_k of the task's own group


def new_schedule(workload: Workload) -> Schedule:
    tasks, pools = len(workload.bits), len(workload.pool_capacity)
    return Schedule(
        pool_start=np.zeros(pools + 1, np.int64),
        members=np.zeros(tasks, np.int64),
        finish=np.zeros(pools // 2 + 1),
        slack=np.zeros(tasks),
        sensitivity=np.zeros(tasks),
    )


def best_shares(workload: Workload, pool: Indices, ready: Reals) -> Shares:
    """The shares with which each group finishes soonest, given each task's pool [K] and ready time [K]."""
    schedule, shares = new_schedule(workload), Shares(np.zeros(len(pool)), np.zeros(len(pool)))
    assign_pools(schedule, pool)
    find_finish_times(workload, ready, schedule)
    _give_out(workload, ready.copy(), schedule, shares)
    return shares


@kernel
def assign_pools(schedule: Schedule, pool: Indices) -> None:
    """Sort the tasks by pool, by counting."""
    start = schedule.pool_start
    start[:] = 0
    for k in range(len(pool)):
        start[pool[k]] += 1
    for p in range(1, len(start)):
        start[p] += start[p - 1]
    for k in range(len(pool) - 1, -1, -1):
        start[pool[k]] -= 1
        schedule.members[start[pool[k]]] = k


@inline_kernel
def group_span(schedule: Schedule, group: int) -> tuple[int, int]:
    """Where a group's tasks lie among the members. The cloud, which is last, has those of all remaining pools."""
    is_cloud = group == len(schedule.finish) - 1
    return schedule.pool_start[group], schedule.pool_start[-1 if is_cloud else group + 1]


@kernel
def find_finish_times(workload: Workload, ready: Reals, schedule: Schedule) -> None:
    """Fill in the schedule's finish times, slacks and sensitivities."""
    nodes, start = len(schedule.finish) - 1, schedule.pool_start
    for node in range(nodes):
        tasks = schedule.members[start[node] : start[node + 1]]
        schedule.finish[node] = share_processor(tasks, workload.flop, workload.pool_capacity[node], ready, schedule)
    schedule.finish[nodes] = _share_cloud(workload, ready, schedule)


@kernel
def share_processor(tasks: Indices, flop: Reals, capacity: float, ready: Reals, schedule: Schedule) -> float:
    """When tasks that share one processor finish. Fills in their slacks and sensitivities."""
    latest = _latest(tasks, ready)
    margin = _least_margin(tasks, flop, capacity, ready, latest, 0.0)
    for k in tasks:
        schedule.slack[k] = margin + (latest - ready[k])
        schedule.sensitivity[k] = flop[k] / schedule.slack[k] ** 2
    _rescale(tasks, schedule.sensitivity, 1.0)
    return latest + margin


@kernel
def _share_cloud(workload: Workload, ready: Reals, schedule: Schedule) -> float:
    nodes, start = len(schedule.finish) - 1, schedule.pool_start
    everyone = schedule.members[start[nodes] :]
    if len(everyone) == 0:
        return 0.0
    latest = _latest(everyone, ready)

    # Start where the cloud's processor, and each link, would just suffice by itself.
    margin = _least_margin(everyone, workload.flop, workload.cloud_capacity, ready, latest, 0.0)
    for pool in range(nodes, 2 * nodes):
        tasks = schedule.members[start[pool] : start[pool + 1]]
        margin = _least_margin(tasks, workload.bits, workload.pool_capacity[pool], ready, latest, margin)

    for _ in range(_MAX_NEWTON_STEPS):
        for k in everyone:
            schedule.slack[k] = margin + (latest - ready[k])
        need, slope = 0.0, 0.0
        for pool in range(nodes, 2 * nodes):
            tasks = schedule.members[start[pool] : start[pool + 1]]
            rho = _spare_ratio(tasks, workload, workload.pool_capacity[pool], schedule.slack)
            for k in tasks:
                root_flop = math.sqrt(workload.flop[k])
                per_slack = (root_flop + math.sqrt(workload.bits[k]) / rho) / schedule.slack[k]
                schedule.sensitivity[k] = per_slack**2
                need += root_flop * per_slack
                slope += per_slack**2
        step = need / slope * (need / workload.cloud_capacity - 1)
        if not step > _TOLERANCE * margin:
            break
        margin += step
    _rescale(everyone, schedule.sensitivity, 1.0)
    return latest + margin


@kernel
def _give_out(workload: Workload, ready: Reals, schedule: Schedule, shares: Shares) -> None:
    """Turn slacks into shares that add up to each capacity. Overwrites `ready` and the schedule."""
    nodes, start, slack = len(schedule.finish) - 1, schedule.pool_start, schedule.slack
    for pool in range(nodes, 2 * nodes):
        if workload.pool_capacity[pool] == math.inf:
            continue
        tasks = schedule.members[start[pool] : start[pool + 1]]
        rho = _spare_ratio(tasks, workload, workload.pool_capacity[pool], slack)
        for k in tasks:
            shares.fronthaul[k] = (workload.bits[k] + rho * math.sqrt(workload.bits[k] * workload.flop[k])) / slack[k]
        _rescale(tasks, shares.fronthaul, workload.pool_capacity[pool])
        for k in tasks:
            ready[k] += workload.bits[k] / shares.fronthaul[k]

    # With the links shared out, the cloud is one more processor. Its closed form would divide by a tiny C − a.
    for group in range(nodes + 1):
        first, last = group_span(schedule, group)
        tasks = schedule.members[first:last]
        capacity = workload.pool_capacity[group] if group < nodes else workload.cloud_capacity
        share_processor(tasks, workload.flop, capacity, ready, schedule)
        for k in tasks:
            shares.compute[k] = workload.flop[k] / slack[k]
        _rescale(tasks, shares.compute, capacity)


@kernel
def _least_margin(tasks: Indices, demand: Reals, capacity: float, ready: Reals, latest: float, margin: float) -> float:
    """The least margin, no lower than the one given, at which Σ demand/slack ≤ capacity."""
    if len(tasks) == 0:
        return margin
    for k in tasks:
        margin = max(margin, demand[k] / capacity - (latest - ready[k]))
    for _ in range(_MAX_NEWTON_STEPS):
        need, slope = 0.0, 0.0
        for k in tasks:
            inverse_slack = 1 / (margin + (latest - ready[k]))
            need += demand[k] * inverse_slack
            slope += demand[k] * inverse_slack**2
        step = need / slope * (need / capacity - 1)
        if not step > _TOLERANCE * margin:
            break
        margin += step
    return margin


@inline_kernel
def _spare_ratio(tasks: Indices, workload: Workload, capacity: float, slack: Reals) -> float:
    """ρ = (C − a)/b of one link, kept positive where rounding would leave it no room."""
    a, b = 0.0, 0.0
    for k in tasks:
        a += workload.bits[k] / slack[k]
        b += math.sqrt(workload.bits[k] * workload.flop[k]) / slack[k]
    return max(capacity - a, _TOLERANCE * capacity) / b


@inline_kernel
def _latest(tasks: Indices, ready: Reals) -> float:
    latest = 0.0
    for k in tasks:
        latest = max(latest, ready[k])
    return latest


@inline_kernel
def _rescale(tasks: Indices, values: Reals, total: float) -> None:
    present = 0.0
    for k in tasks:
        present += values[k]
    for k in tasks:
        values[k] *= total / present
