"""Devices that need a handover although it saves none of their present tasks.

A device is *stranded* if its tasks could be in time only at another node, and the pause of a handover loses each one.
A search for the present tasks alone would leave it so for good.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.structs import NONE, Flags, Indices
from fran_solver.problem.backlog import Backlog


def find_refuges(backlog: Backlog, is_possible: Flags) -> Indices:
    """For each stranded device, the node at which a new task like its lost one would end first. NONE for the others."""
    refuges = np.full(backlog.problem.size, NONE)
    _find_refuges(backlog, is_possible, refuges)
    return refuges


@kernel
def _find_refuges(backlog: Backlog, is_possible: Flags, refuges: Indices) -> None:
    problem = backlog.problem
    for t in range(len(is_possible)):
        task, best, least_s, at_own_s = backlog.tasks[t], NONE, math.inf, math.inf
        device = problem.devices[task.device]
        for r in range(device.first_route, device.first_route if is_possible[t] else device.end_route):
            node, rate = problem.routes[r].node, problem.network.links[problem.routes[r].link].rate
            new_s = problem.access_delay_s + task.bits / rate + backlog.least_rest_s(task, node, False)
            if not backlog.is_handover(task.device, node):
                at_own_s = min(at_own_s, new_s)
            elif new_s < least_s:
                best, least_s = node, new_s
        if best != NONE and least_s <= task.deadline_s < at_own_s:
            refuges[task.device] = best
