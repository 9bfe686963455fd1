"""The usual scheduler, which weighs no device against another.

Each device takes its strongest node, and each node splits its band evenly. Tasks are ranked by deadline, and each goes
where it would end first.
"""

import math

import numpy as np

from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.structs import NONE, Flags, Indices, Reals
from fran_solver.compute.outcome import find_snrs
from fran_solver.compute.turns import TaskPlan, Turns
from fran_solver.problem.backlog import Backlog
from fran_solver.problem.nr import POWER_REDUCTIONS_DB
from fran_solver.problem.plan import UNSERVED, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.runs import even_runs

_HYSTERESIS = 2  # 3 dB
_POWER_OF_64QAM = 10 ** (-POWER_REDUCTIONS_DB[6] / 10)


def schedule_as_usual(turns: Turns) -> TaskPlan:
    backlog, routes, order = turns.backlog, turns.backlog.problem.routes, turns.backlog.by_urgency()
    turns.may_send_again = False
    is_attached = routes["node"] == backlog.attachments["node"][routes["device"]]
    strengths = backlog.problem.network.links["best_snr"][routes["link"]] * np.where(is_attached, _HYSTERESIS, 1)
    chosen, senders = choose_nodes(backlog, order, strengths, np.empty(len(routes), bool))
    return turns.carry_out(usual_grants(backlog.problem, chosen, senders), order, turns.unplaced())


def choose_nodes(backlog: Backlog, order: Indices, strengths: Reals, is_usable: Flags) -> tuple[Indices, Indices]:
    """Each device's strongest usable route or NONE, and the devices that have one, in the order of their tasks.

    It sets which routes are usable: those that a device's first task to send could take. If that task has begun, the
    device stays where it is.
    """
    routes, senders = np.full((2, backlog.problem.size), NONE)
    return routes, senders[: _choose_nodes(backlog, order, strengths, is_usable, routes, senders)]


def usual_grants(problem: Problem, routes: Indices, order: Indices, together: int = 1, target_db: float = 30) -> Plan:
    """Each node splits its band evenly among these devices, in this order, with so many on a run, or more if it must.

    A device takes the beam that is best for it alone, and aims at one SNR. One that has no seat is turned away.
    """
    network, plan = problem.network, strongest_grants(problem, routes, order)
    choices, nodes = plan.choices, plan.choices["node"][order]
    choices["first"][order], choices["count"][order] = even_runs(network, nodes, np.full_like(order, together))
    most = network.law.most_power if network.law.most_power == 1 else _POWER_OF_64QAM
    powers = np.minimum(10 ** (target_db / 10) / find_snrs(problem, plan), most)
    powers = np.maximum(powers, network.senders["least_power"][problem.devices["number"]])
    return Plan(choices, plan.beams * np.sqrt(powers)[:, None]).keeping(choices["count"] > 0)


def strongest_grants(problem: Problem, routes: Indices, senders: Indices) -> Plan:
    """These devices send on the whole band, at full power and along their strongest directions."""
    plan, taken = problem.silent_plan(UNSERVED), problem.routes.take(routes[senders])
    plan.choices["kind"][senders], plan.choices["node"][senders] = taken["kind"], taken["node"]
    plan.choices["count"][senders] = problem.network.subbands
    plan.beams[senders] = problem.network.strongest_beams(taken["link"])
    return plan


@kernel
def _choose_nodes(
    backlog: Backlog, order: Indices, strengths: Reals, is_usable: Flags, routes: Indices, senders: Indices
) -> int:
    problem, count = backlog.problem, 0
    for t in order:
        task = backlog.tasks[t]
        k, device, stays = task.device, problem.devices[task.device], False
        if routes[k] != NONE or backlog.can_go_on(task):
            continue
        own_node = task.node if backlog.attachments[k].node == NONE else backlog.attachments[k].node
        for r in range(device.first_route, device.end_route):
            is_usable[r] = backlog.least_rest_s(task, problem.routes[r].node, False) < math.inf
            stays |= is_usable[r] and task.node != NONE and problem.routes[r].node == own_node
        for r in range(device.first_route, device.end_route):
            is_usable[r] &= problem.routes[r].node == own_node or not stays
            if is_usable[r] and (routes[k] == NONE or strengths[r] > strengths[routes[k]]):
                routes[k] = r
        if routes[k] != NONE:
            senders[count], count = k, count + 1
    return count
