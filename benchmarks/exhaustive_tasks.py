"""The best plan for a few listed tasks: every node, run and step of power for each device, and every route and order.

Devices must have one antenna. Powers are tried in steps of 6 dB, so a search that sets them freely can do better.
"""

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from fran_solver import Snapshot
from fran_solver.compiled.structs import NONE
from fran_solver.compute.outcome import find_rates
from fran_solver.compute.turns import Totals, Turns
from fran_solver.problem.backlog import Backlog, Task
from fran_solver.problem.plan import FOG, UNSERVED, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import read_problem
from fran_solver.problem.read_tasks import read_backlog
from fran_solver.problem.runs import clashes

_POWER_STEPS = 5


class Radio(NamedTuple):
    """By device."""

    nodes: tuple[int, ...]
    rates: np.ndarray
    drawn_w: np.ndarray


@np.errstate(all="ignore")
def best_totals(snapshot: Snapshot, goal: str) -> Totals:
    backlog = read_backlog(read_problem(snapshot, "non_cooperative"))
    turns, best = Turns(backlog, goal != "latency"), Totals(0, 0, 0, 0)
    placements, orders = turns.unplaced(), [np.array(order) for order in permutations(range(len(backlog.tasks)))]

    def merit(totals: Totals) -> tuple[float, float]:
        kept = totals.served if goal == "latency" else totals.value
        return kept, -(totals.weighted_energy_j if goal == "energy" else totals.objective)

    for radio in _unbeaten(turns, goal == "energy"):
        turns.granted[:], turns.rates[:], turns.drawn_w[:] = radio
        for routes in product(
            *(_routes(backlog, task, radio.nodes[task.device]) for task in Task.plain(backlog.tasks))
        ):
            placements["node"], placements["host"] = zip(*routes, strict=True)
            for order in orders:
                turns.play(order, placements)
                best = max(best, Totals(*turns.add_up(placements)), key=merit)
    return best


def _routes(backlog: Backlog, task: Task, granted: int) -> list[tuple[int, int]]:
    """To rank a task last is as good as to leave it out."""
    nodes = {granted, task.node if task.sent >= task.bits else NONE} - {NONE}
    hosts = backlog.allowed_hosts[task.host_set].nonzero()[0].tolist()
    can_pass = backlog.node_to_node_s < math.inf
    routes = [
        (node, host)
        for node in nodes
        for host in hosts
        if host in (node, backlog.cloud) or (can_pass and host < backlog.cloud)
    ]
    return routes + [(NONE, backlog.own_device)] * (backlog.own_device in hosts) or [(NONE, NONE)]


def _unbeaten(turns: Turns, counts_energy: bool) -> Iterator[Radio]:
    """The grants that no others at the same nodes beat for every device, in its rate and in its energy for a bit."""
    by_nodes: dict[tuple[int, ...], list[Radio]] = {}
    for plan in _all_grants(turns.backlog.problem, {*turns.backlog.tasks["device"].tolist()}):
        turns.take_grants(plan, find_rates(turns.backlog.problem, plan))
        if ((turns.rates > 0) == plan.sends).all():
            radio = Radio(tuple(turns.granted.tolist()), turns.rates.copy(), turns.drawn_w.copy())
            by_nodes.setdefault(radio.nodes, []).append(radio)
    for radios in by_nodes.values():
        merits = np.array([[*own.rates, *np.nan_to_num(own.rates / own.drawn_w) * counts_energy] for own in radios])
        merits, places = np.unique(merits, axis=0, return_index=True)
        yield from (radios[i] for i, own in zip(places, merits, strict=True) if (merits >= own).all(axis=1).sum() == 1)


def _all_grants(problem: Problem, senders: set[int]) -> Iterator[Plan]:
    network, silent = problem.network, (UNSERVED, NONE, 0, 0, 0.0)
    runs = [(first, end - first) for end in range(1, network.subbands + 1) for first in range(end)]
    powers = network.law.most_power / 4.0 ** np.arange(_POWER_STEPS)
    sending = [(FOG, node, *run, power) for node, run, power in product(range(problem.node_count), runs, powers)]
    for grants in product(*([silent, *sending] if k in senders else [silent] for k in range(problem.size))):
        if not any(clashes(network, [grant[1:4] for grant in grants if grant[3]])):
            plan = problem.silent_plan(UNSERVED)
            plan.choices[:] = [(*grant[:4], NONE, 0) for grant in grants]
            plan.beams[:, 0] = [math.sqrt(grant[4]) for grant in grants]
            yield plan
