"""The paper's baselines: a simple rule picks each device's node, and nothing is optimised."""

import math
from collections import Counter
from collections.abc import Callable

from fran_solver import _core
from fran_solver.algorithms import Run, Solution
from fran_solver.problem import ROUTE_KINDS, Problem
from fran_solver.schema.decision import ComputeAt
from fran_solver.schema.fields import in_space


def solve_nearest(place: ComputeAt, problem: Problem, _: Run) -> Solution:
    """Each device takes its nearest usable node or, if a position is missing, its strongest usable link."""

    def nearest(device: int, nodes: list[int]) -> int:
        own, others = problem.devices[device].position_m, [problem.nodes[node].position_m or [] for node in nodes]
        if not own or not all(others):
            return max(nodes, key=problem.core.best_snrs(device).__getitem__)
        distances = [math.dist(in_space(own), in_space(other)) for other in others]
        return nodes[distances.index(min(distances))]

    return _with_equal_shares(problem, place, _chosen_nodes(problem, place, nearest))


def solve_at_random(place: ComputeAt, problem: Problem, run: Run) -> Solution:
    """Each device takes any usable node, all with the same chance."""
    from numpy.random import default_rng  # Loading NumPy would double the time that `fran solve` takes.

    random = default_rng(run.options.seed)
    return _with_equal_shares(problem, place, _chosen_nodes(problem, place, lambda _, nodes: int(random.choice(nodes))))


def _chosen_nodes(problem: Problem, place: ComputeAt, choose: Callable[[int, list[int]], int]) -> list[int]:
    """The rule sees devices and nodes in the snapshot's order, which decides its ties and its draws."""
    listed = {node: position for position, node in enumerate(problem.listed_nodes())}
    chosen = [0] * len(problem.devices)
    for k in problem.listed_devices():
        usable = (route.node for route in problem.routes_to(k, place) if route.node is not None)
        chosen[k] = choose(k, sorted(usable, key=listed.__getitem__))
    return chosen


def _with_equal_shares(problem: Problem, place: ComputeAt, nodes: list[int]) -> Solution:
    """At full power, along each chosen link's strongest direction."""
    kind, cloud, users = ROUTE_KINDS[problem.scheme][place], problem.snapshot.cloud, Counter(nodes)
    beams = [problem.core.best_beam(k, node) for k, node in enumerate(nodes)]

    def shares_at(node: int) -> _core.Shares:
        if place == "fog" or cloud is None:
            return _core.Shares(problem.nodes[node].compute_flop_per_s / users[node], 0)
        fronthaul = problem.nodes[node].fronthaul_bit_per_s / users[node] if kind == _core.RouteKind.FORWARDED else 0
        return _core.Shares(cloud.compute_flop_per_s / len(nodes), fronthaul)

    compression = []
    if kind == _core.RouteKind.JOINT:
        compression = _core.fill_fronthaul(problem.core, beams, [_identity(node.antennas) for node in problem.nodes])
    routes = [_core.Route(kind, node) for node in nodes]
    return Solution(_core.Plan(routes, beams, compression, [shares_at(node) for node in nodes]))


def _identity(size: int) -> list[list[complex]]:
    return [[complex(row == column) for column in range(size)] for row in range(size)]
