"""The paper's baselines: a simple rule picks each device's node, and nothing is optimised."""

import math
from collections.abc import Callable

import numpy as np

from fran_solver.algorithms.run import LatencyRun, Result, Run
from fran_solver.algorithms.tasks import TaskRun
from fran_solver.algorithms.usual import (
    choose_nodes,
    strongest_grants,
    usual_grants,
)
from fran_solver.compiled.structs import NONE, Indices
from fran_solver.compute.turns import TaskPlan
from fran_solver.goals.serving import without_misfits
from fran_solver.problem.plan import FOG, FORWARDED, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import ROUTE_KINDS
from fran_solver.problem.runs import limits_runs
from fran_solver.radio.compression import with_even_compression
from fran_solver.schema.decision import ComputeAt
from fran_solver.schema.fields import in_space

# For a device's number, one of its usable routes, which are in the order of the snapshot's nodes.
Rule = Callable[[int, list[int]], int]


def nearest_rule(run: Run) -> Rule:
    """Each device takes its nearest usable node or, if a position is missing, its strongest usable link."""
    routes, reading = run.problem.routes, run.reading
    nodes, snrs = routes["node"].tolist(), run.problem.network.links["best_snr"][routes["link"]].tolist()

    def nearest(number: int, usable: list[int]) -> int:
        own, others = reading.devices[number].position_m, [reading.nodes[nodes[r]].position_m or [] for r in usable]
        if not own or not all(others):
            return max(usable, key=snrs.__getitem__)
        distances = [math.dist(in_space(own), in_space(other)) for other in others]
        return usable[distances.index(min(distances))]

    return nearest


def random_rule(run: Run) -> Rule:
    """Each device takes any usable node, all with the same chance."""
    random = np.random.default_rng(run.options.seed)
    return lambda _, usable: int(random.choice(usable))


def solve_by_rule(make_rule: Callable[[Run], Rule], place: ComputeAt, run: Run) -> Result:
    problem, is_usable = run.problem, run.problem.routes["kind"] == ROUTE_KINDS[run.reading.scheme][place]
    listed = np.argsort([*run.reading.device_numbers.values()])[problem.devices["number"]]
    plan = _grants(
        problem, _chosen_routes(run, make_rule(run), is_usable), np.lexsort((listed, problem.devices["deadline_s"]))
    )
    return _with_equal_shares(
        run, *(without_misfits(problem, plan) if limits_runs(problem.network) else (problem, plan))
    )


def schedule_by_rule(make_rule: Callable[[Run], Rule], run: TaskRun) -> TaskPlan:
    """Listed tasks take turns, with the earliest deadline first."""
    backlog, order = run.turns.backlog, run.backlog.by_urgency()
    problem, is_usable = backlog.problem, np.zeros(len(backlog.problem.routes), bool)
    senders = choose_nodes(backlog, order, np.zeros(len(is_usable)), is_usable)[1]
    grants = _grants(problem, _chosen_routes(run.run, make_rule(run.run), is_usable), senders)
    return run.turns.carry_out(grants, order, run.turns.unplaced())


def _chosen_routes(run: Run, choose: Rule, is_usable: np.ndarray) -> Indices:
    """The rule sees devices and nodes in the snapshot's order, which decides its ties and its draws."""
    problem, usable = run.problem, is_usable.tolist()
    listed = np.argsort([*run.reading.node_numbers.values()])[problem.routes["node"]].tolist()
    spans = problem.devices[["first_route", "end_route"]].tolist()
    chosen, places = np.full(problem.size, NONE), problem.places.tolist()
    for number in run.reading.device_numbers.values():
        if (k := places[number]) >= 0 and (own := [r for r in range(*spans[k]) if usable[r]]):
            chosen[k] = choose(number, sorted(own, key=listed.__getitem__))
    return chosen


def _grants(problem: Problem, routes: Indices, by_urgency: Indices) -> Plan:
    """With no limit on runs, all send at full power along their strongest directions."""
    return (usual_grants if limits_runs(problem.network) else strongest_grants)(problem, routes, by_urgency)


def _with_equal_shares(run: Run, problem: Problem, plan: Plan) -> Result:
    choices, shares = plan.choices, np.zeros((problem.size, 2))
    nodes, users = problem.network.nodes.take(choices["node"]), np.bincount(choices["node"])[choices["node"]]
    shares[:, 0] = np.where(
        choices["kind"] == FOG, nodes["flop_per_s"] / users, problem.cloud_flop_per_s / max(problem.size, 1)
    )
    shares[:, 1] = np.where(choices["kind"] == FORWARDED, nodes["fronthaul_bit_per_s"] / users, 0)
    return LatencyRun(run, problem).result(with_even_compression(problem, plan)._replace(shares=shares))
