"""Least costs that need no search. All drop interference, so each air time is at its least."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.structs import NONE, Flags, Indices, Reals, Table
from fran_solver.compute.shares import Schedule
from fran_solver.problem.plan import FOG
from fran_solver.problem.problem import Problem, Route

# Keeps a bound that a decision meets exactly from coming out above it. A rate at 200 dB is good to about 1e-8, and a
# best SNR to 2e-7.
ROUNDING = 4e-7


class Budget(NamedTuple):
    """How much work a proof may take."""

    effort: int = 1
    time_limit_s: float = math.inf  # of the whole solve

    def rounds(self, usual: int, multiplications: float) -> int:
        """So many for each unit of effort, but only as many as take about a tenth of the time on a slow processor."""
        return int(min(usual * min(self.effort, 100), max(self.time_limit_s, 0) * 1e8 / multiplications))


def relaxed_bound(problem: Problem) -> float:
    """The larger of two. In one, every device has its best route to itself. In the other, all processors are pooled
    into one, which each task reaches as early as any of its routes allows."""
    size, schedule, capacity = problem.size, Schedule.shared(problem), shared_flop_per_s(problem)
    tasks = Route.table(size), np.empty(size, np.int64), np.empty(size)

    def finish(limit: float) -> float:
        return _finish_pooled(problem, capacity, limit, schedule, *tasks)

    # To finish at the cost T, just the tasks that cost more on their own devices must be sent. Fewer finish sooner.
    limits = [-math.inf, *sorted(problem.devices["local_cost"].tolist() if problem.has_local_routes else ()), math.inf]
    enough = bisect_left(limits, True, 1, len(limits) - 1, key=lambda limit: finish(limit) <= limit)
    pooled = min(finish(limits[enough - 1]), limits[enough])
    return max([pooled, *problem.costs_alone().tolist()]) * (1 - ROUNDING)


def shared_flop_per_s(problem: Problem) -> float:
    """Of all processors that some route reaches, but for the devices' own."""
    return _add_up_speeds(problem, np.zeros(problem.node_count + 1, bool))


@kernel
def _add_up_speeds(problem: Problem, is_counted: Flags) -> float:
    speed, cloud = 0.0, problem.node_count
    for r in range(len(problem.routes)):
        group = min(problem.routes[r].pool, cloud)
        if not is_counted[group]:
            is_counted[group] = True
            speed += problem.network.nodes[group].flop_per_s if group < cloud else problem.cloud_flop_per_s
    return speed


@kernel
def _finish_pooled(
    problem: Problem,
    capacity: float,
    limit: float,
    schedule: Schedule,
    tasks: Table[Route],
    assignment: Indices,
    ready: Reals,
) -> float:
    """Of the devices that cost more than the limit on their own processors."""
    for k in range(problem.size):
        device, ready[k] = problem.devices[k], math.inf
        for r in range(device.first_route, device.end_route):
            route = problem.routes[r]
            ready[k] = min(ready[k], route.fixed + route.air_time + (0.0 if route.kind == FOG else route.pool_time))
        tasks[k].pool_time = device.weight * device.flop / capacity
        assignment[k] = k if device.local_cost > limit and ready[k] < math.inf else NONE
    schedule.assign(tasks, assignment)
    return schedule.solve(ready)
