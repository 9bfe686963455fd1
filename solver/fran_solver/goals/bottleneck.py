"""Which devices set the objective, and what more of each resource would gain."""

from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.structs import Flags, Reals, Table
from fran_solver.compute.outcome import DeviceOutcome, Outcome
from fran_solver.problem.plan import FOG, FORWARDED, JOINT, LOCAL, Choice, Plan
from fran_solver.problem.problem import Problem
from fran_solver.radio.compression import fronthaul_elasticities

LEAST_CRITICALITY = 0.01  # of the largest, for a device that sets the objective
_NEARLY, _CLEARLY = 0.9, 1 + 1e-6


class Bottleneck(NamedTuple):
    devices: Flags
    # The percent by which the objective falls for 1 % more of each processor, each fronthaul, the cloud and the band.
    elasticities: Reals


def find_bottleneck(problem: Problem, plan: Plan, criticality: Reals, outcome: Outcome) -> Bottleneck:
    """At the best beams and shares, a small change in them gains nothing. So an elasticity can be taken with both held
    fixed: it is the part of the devices' costs that goes to the resource, with each device counted by its
    criticality."""
    nodes, worth = problem.node_count, criticality.copy()
    found = Bottleneck(np.zeros(problem.size, bool), np.zeros(2 * nodes + 2))
    _add_up(problem, plan.choices, outcome.devices, worth, *found)
    if plan.compression:  # A wider band leaves the fronthaul fewer bits for each use of it.
        found.elasticities[nodes:-2] = of_links = fronthaul_elasticities(problem, plan, worth)
        found.elasticities[-1] -= of_links.sum()
    return found


@kernel
def _add_up(
    problem: Problem,
    choices: Table[Choice],
    devices: Table[DeviceOutcome],
    worth: Reals,
    is_slowest: Flags,
    elasticities: Reals,
) -> None:
    """The worth comes as the criticality, and leaves as the fall in each joint task's ln SINR."""
    # Criticality is that of pure min-max. The straggler slack may have let some finish early, and made others wait.
    largest, latest, whole, nodes = 0.0, 0.0, 0.0, problem.node_count
    for each in worth:
        largest = max(largest, each)
    for k in range(problem.size):
        latest = max(latest, devices[k].cost if worth[k] >= LEAST_CRITICALITY * largest else 0.0)
    largest = 0.0
    for k in range(problem.size):
        worth[k] = worth[k] if devices[k].cost >= _NEARLY * latest else 0.0
        largest, whole = max(largest, worth[k]), whole + worth[k] * devices[k].cost
    for k in range(problem.size):
        own, choice, per_second = devices[k], choices[k], worth[k] * problem.devices[k].weight / whole
        is_slowest[k] = worth[k] >= LEAST_CRITICALITY * largest or own.cost > _CLEARLY * latest
        worth[k] = per_second * own.radio_s * problem.network.law.elasticity(own.sinr) if choice.kind == JOINT else 0.0
        if choice.kind < LOCAL:
            elasticities[choice.node if choice.kind == FOG else 2 * nodes] += per_second * own.compute_s
            elasticities[2 * nodes + 1] += per_second * own.radio_s
        if choice.kind == FORWARDED:
            elasticities[nodes + choice.node] += per_second * own.fronthaul_s
