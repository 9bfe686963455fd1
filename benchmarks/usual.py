"""A scheduler of the usual kind, as the peer on a real radio.

Each device takes its strongest node and the precoder that is best for it alone. Each node's band is split evenly or
not at all, and all devices aim at one SNR. To be fair to it, it gets the best of those settings, exact shares, and the
choices of fog or cloud that a local search finds best.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fran_solver import Snapshot, _core
from fran_solver.problem import Problem, read_problem
from fran_solver.schema.snapshot import max_power_watts, radio_of

_TARGETS_DB = [*range(0, 45, 5), math.inf]


def least_objective(snapshot: Snapshot) -> float:
    """Every device must be able to send."""
    problem = read_problem(snapshot, "non_cooperative")
    routes = [
        [route for route in problem.core.routes(k) if route.node is not None] for k in range(len(problem.devices))
    ]
    nodes = [max((route.node for route in own), key=problem.core.best_snrs(k).get) for k, own in enumerate(routes)]
    places = [[route for route in own if route.node == node] for own, node in zip(routes, nodes, strict=True)]
    settings = (
        ([_beam(problem, k, node, runs[k], target_db) for k, node in enumerate(nodes)], runs)
        for runs in _splits(snapshot, nodes)
        for target_db in _TARGETS_DB
    )
    return min(_with_best_places(problem, places, beams, runs) for beams, runs in settings)


def _splits(snapshot: Snapshot, nodes: list[int]) -> Iterator[list[_core.Run]]:
    subbands = radio_of(snapshot).subbands
    yield [_core.Run(0, subbands)] * len(nodes)
    if radio_of(snapshot).allocation == "contiguous":
        edges = [
            [(nodes[:k].count(node) + end) * subbands // nodes.count(node) for end in (0, 1)]
            for k, node in enumerate(nodes)
        ]
        yield [_core.Run(first, max(end - first, 1)) for first, end in edges]


def _beam(problem: Problem, device: int, node: int, run: _core.Run, target_db: float) -> list[complex]:
    direction = np.array(problem.core.best_beam(device, node))
    heard = np.array(problem.core.gain(device, node)) @ direction
    snr = (abs(heard) ** 2).mean() * problem.nodes[node].antennas * radio_of(problem.snapshot).subbands / run.count
    own = problem.devices[device]
    least = 0 if own.precoding == "any" else _core.LEAST_CODEBOOK_POWER_W / max_power_watts(own)
    return list(direction * math.sqrt(min(max(10 ** (target_db / 10) / snr, least), 1)))


def _with_best_places(
    problem: Problem, places: list[list[_core.Route]], beams: list[list[complex]], runs: list[_core.Run]
) -> float:
    """Turns one device, or on a small network two, while that lowers the costs from the largest down."""

    def costs_of(turned: frozenset[int]) -> list[float]:
        plan = _core.Plan([own[-1 if k in turned else 0] for k, own in enumerate(places)], beams, runs=runs)
        return sorted(
            (float(f"{device.cost:.9g}") for device in _core.evaluate(problem.core, plan).devices), reverse=True
        )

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
