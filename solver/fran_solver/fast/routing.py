"""The best routes for fixed air times: anneal towards a slightly earlier finish, and keep what is truly better."""

from typing import NamedTuple

import numpy as np

from fran_solver.compiling import kernel
from fran_solver.fast.annealing import Annealer, anneal, new_annealer, set_demands
from fran_solver.fast.chance import Dice, uniform
from fran_solver.fast.objective import worst_finish
from fran_solver.model.arrays import Indices, Reals
from fran_solver.model.network import Routes, Workload
from fran_solver.model.shares import Schedule, assign_pools, find_finish_times, new_schedule

_BOLDEST_AIM = 0.86  # of the present finish time
_SHARPNESS = 45


class Router(NamedTuple):
    annealer: Annealer
    workload: Workload
    schedule: Schedule
    loyalty: Reals  # [R]: the part of the finish time that taking each route must gain
    trial: Indices  # [K]
    pool: Indices  # [K]
    ready: Reals  # [K]


def new_router(routes: Routes, workload: Workload, loyalty: Reals, dice: Dice) -> Router:
    devices = len(workload.bits)
    return Router(
        annealer=new_annealer(routes, workload, dice),
        workload=workload,
        schedule=new_schedule(workload),
        loyalty=loyalty,
        trial=np.zeros(devices, np.int64),
        pool=np.zeros(devices, np.int64),
        ready=np.zeros(devices),
    )


@kernel
def improve_routes(router: Router, ready: Reals, route: Indices, attempts: int, steps: int, heat: float) -> float:
    """Improve `route` [K] in place, given when each route makes its task ready [R]. Returns the relative gain."""
    worst, first = judge_routes(router, ready, route)
    best = first
    for _ in range(attempts):
        aim = _BOLDEST_AIM + (1 - _BOLDEST_AIM) * uniform(router.annealer.dice)
        set_demands(router.annealer, router.workload, ready, aim * worst)
        for k in range(len(route)):
            router.trial[k] = route[k]
        anneal(router.annealer, router.trial, steps, heat)
        trial_worst, value = judge_routes(router, ready, router.trial)
        if value < best:
            worst, best = trial_worst, value
            for k in range(len(route)):
                route[k] = router.trial[k]
    return 1 - best / first


@kernel
def judge_routes(router: Router, ready: Reals, route: Indices) -> tuple[float, float]:
    """The largest of the groups' exact finish times, and their p-norm with the routes' loyalty on top."""
    charge = 1.0
    for k in range(len(route)):
        router.pool[k], router.ready[k] = router.annealer.routes.pool[route[k]], ready[route[k]]
        charge += router.loyalty[route[k]]
    assign_pools(router.schedule, router.pool)
    find_finish_times(router.workload, router.ready, router.schedule)
    worst, total = worst_finish(router.schedule), 0.0
    for finish in router.schedule.finish:
        total += (finish / worst) ** _SHARPNESS
    return worst, charge * worst * total ** (1 / _SHARPNESS)
