"""What tasks need of one pool, if each has the *slack* s between being ready and finishing.

A task is *ready* when it has crossed the air, and its fixed delays have been counted. Loads add up.
"""

import math
from typing import Annotated

import numpy as np
from numba import types

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.structs import Flags, Indices, RealRows, Reals
from fran_solver.problem.problem import Problem, Route

# a = Σ pool_time/s, of which 1 fills the pool; b = Σ √(pool_time × cloud_time)/s; and c = Σ cloud_time/s.
Load = Annotated[tuple[float, float, float], types.UniTuple(types.float64, 3)]

_SAFE_FINISH = 1 - 1e-6  # so that what fits here still does after rounding


@inline
def load_of(pool: float, cloud: float) -> Load:
    return pool, math.sqrt(pool * cloud), cloud


@inline
def plus(one: Load, factor: float, other: Load) -> Load:
    return one[0] + factor * other[0], one[1] + factor * other[1], one[2] + factor * other[2]


@inline
def load_at(loads: RealRows, i: int) -> Load:
    return loads[i, 0], loads[i, 1], loads[i, 2]


@inline
def set_load(loads: RealRows, i: int, load: Load) -> None:
    loads[i, 0], loads[i, 1], loads[i, 2] = load


@inline
def on_cloud(load: Load) -> float:
    """The least part of the cloud's processor that they need, when the pool is split in the best way."""
    a, b, c = load
    return c + b * b / (1 - a) if a < 1 else math.inf


@inner
def load_in_time(route: Route, air_time: float) -> Load:
    """To finish by the cost 1. It is over 1 if the task can't even alone."""
    slack = _SAFE_FINISH - route.fixed - air_time
    return load_of(route.pool_time / slack, route.cloud_time / slack) if slack > 0 else load_of(2.0, 2.0)


@inner
def try_adding(totals: RealRows, pool: int, change: Load) -> bool:
    """Does nothing if the tasks would then not fit. The totals [pools + 1] end with the cloud's processor."""
    before, cloud = load_at(totals, pool), len(totals) - 1
    after = plus(before, 1.0, change)
    needed = totals[cloud, 0] + (on_cloud(after) - on_cloud(before) if 2 * pool >= cloud - 1 else 0.0)
    if not (after[0] <= 1 and needed <= 1):
        return False
    set_load(totals, pool, after)
    totals[cloud, 0] = needed
    return True


def fitting_in_turn(problem: Problem, routes: Indices, air_times: Reals, order: Indices) -> Flags:
    """In this order, each task is kept if all so far can then finish by the cost 1."""
    fits = np.zeros(problem.size, bool)
    _fit_in_turn(problem, routes, air_times, order, np.zeros((2 * problem.node_count + 2, 3)), fits)
    return fits


@kernel
def _fit_in_turn(
    problem: Problem, routes: Indices, air_times: Reals, order: Indices, totals: RealRows, fits: Flags
) -> None:
    for k in order:
        if air_times[k] < math.inf:
            route = problem.routes[routes[k]]
            fits[k] = try_adding(totals, route.pool, load_in_time(route, air_times[k]))
