"""A scheduler of the usual kind, as the peer on a real radio.

Each device takes its strongest node and the precoder that is best for it alone. Each node's band is split evenly or
not at all, and all devices aim at one SNR. To be fair to it, it gets the best of those settings, exact shares, and the
choices of fog or cloud that a local search finds best.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fran_solver import Snapshot
from fran_solver.compute.outcome import evaluate
from fran_solver.problem.plan import Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import read_problem

_TARGETS_DB = [*range(0, 45, 5), math.inf]


def least_objective(snapshot: Snapshot) -> float:
    """Every device must be able to send."""
    problem = read_problem(snapshot, "non_cooperative").problem
    network, routes = problem.network, problem.least_route(-problem.network.links["best_snr"][problem.routes["link"]])
    links, objectives = problem.routes["link"][routes], []
    directions, antennas = network.strongest_beams(links), network.nodes["antennas"][problem.routes["node"][routes]]
    gains = [
        (abs((gain := network.gain_of(e)) @ beam[: gain.shape[1]]) ** 2).mean()
        for e, beam in zip(links, directions, strict=True)
    ]
    for first, count in _splits(problem, problem.routes["node"][routes].tolist()):
        for target_db in _TARGETS_DB:
            powers = (10 ** (target_db / 10) * count / (network.subbands * antennas * gains)).clip(
                network.senders["least_power"], 1
            )
            plan = problem.plan_of(routes, directions * np.sqrt(powers)[:, None])
            plan.choices["first"], plan.choices["count"] = first, count
            objectives.append(_with_best_places(problem, routes, plan))
    return min(objectives)


def _splits(problem: Problem, nodes: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each device's first subband, and how many it has."""
    subbands = problem.network.subbands
    yield np.zeros(len(nodes), int), np.full(len(nodes), subbands)
    if problem.network.is_contiguous:
        first, end = (
            np.array([(nodes[:k].count(node) + edge) * subbands // nodes.count(node) for k, node in enumerate(nodes)])
            for edge in (0, 1)
        )
        yield first, np.maximum(end - first, 1)


def _with_best_places(problem: Problem, places: np.ndarray, plan: Plan) -> float:
    """Turns one device, or on a small network two, while that lowers the costs from the largest down."""

    def costs_of(turned: frozenset[int]) -> list[float]:
        routes = places.copy()
        routes[[*turned]] = problem.routes["twin"][places[[*turned]]]
        choices = plan.choices.copy()
        choices["kind"] = problem.routes["kind"][routes]
        costs = evaluate(problem, plan._replace(choices=choices)).devices["cost"].tolist()
        return sorted((float(f"{cost:.9g}") for cost in costs), reverse=True)

    sizes = (1, 2) if len(places) <= 12 else (1,)
    moves = [frozenset(some) for size in sizes for some in combinations(range(len(places)), size)]
    turned: frozenset[int] = frozenset()
    best, before = costs_of(turned), None
    while best != before:
        before = best
        for move in moves:
            if (costs := costs_of(turned ^ move)) < best:
                best, turned = costs, turned ^ move
    return best[0]
