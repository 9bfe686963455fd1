from itertools import product

import numpy as np
import pytest

from benchmarks.drops import draw
from fran_solver._core import LowerBound, RouteKind, relaxed_bound
from tests.physics import least_finish
from tests.solver.helpers import SCHEMES, drop, for_most_seeds, problem_of, solved

TINY = {
    "twins": {"devices": 5, "nodes": 2, "task_bits": [2e4, 6e4], "task_flop": [2e8, 8e8], "cloud_flop_per_s": 6e11},
    "uneven": {"devices": 4, "nodes": 3, "links_per_device": 2, "spread_decades": 1},
    "operated": {"devices": 4, "nodes": 2, "operated": True, "task_flop": 8e8},
    "a relay": {"devices": 5, "nodes": 2, "node_flop_per_s": [0, 4e11], "fronthaul_bit_per_s": [5e7, 0]},
    "no cloud": {"devices": 6, "nodes": 3, "cloud_flop_per_s": 0, "noise_power_w": 10},
}


def best_without_interference(problem):
    """Over every choice of routes."""
    core, cloud, tasks = problem.core, problem.snapshot.cloud, []
    for k, device in enumerate(problem.devices):
        bits, flop, own = device.weight * device.task_bits, device.weight * device.task_flop, []
        for route in core.routes(k):
            ready = device.weight * (core.air_time_alone(k, route) + (cloud.delay_s if route.is_in_cloud else 0))
            if route.kind == RouteKind.LOCAL:
                own.append((-1, flop / device.local_flop_per_s, 0, 0))
            elif route.kind == RouteKind.FOG:
                own.append((route.node, ready, flop / problem.nodes[route.node].compute_flop_per_s, 0))
            else:
                on_link = bits / problem.nodes[route.node].fronthaul_bit_per_s * (route.kind == RouteKind.FORWARDED)
                own.append((len(problem.nodes) + route.node, ready, on_link, flop / cloud.compute_flop_per_s))
        tasks.append(own)
    return least_finish(*np.transpose(list(product(*tasks)), (2, 0, 1))).min()


def bound_of(problem, effort):
    return LowerBound(problem.core, effort).value


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.one_vector_path
def test_the_bound_lies_just_under_the_best_routes_without_interference(name, scheme):
    for seed in range(8):
        problem = problem_of(draw(TINY[name], seed), scheme)
        best = best_without_interference(problem)
        assert relaxed_bound(problem.core) <= bound_of(problem, 1) <= bound_of(problem, 20) <= best
        assert best < 1.002 * bound_of(problem, 20)


def test_more_effort_tightens_a_bound_that_the_steps_cut_short():
    problem = problem_of(drop(0, devices=24, nodes=6, cloud_flop_per_s=3e12))
    bounds = [bound_of(problem, effort) for effort in (1, 2, 5, 20)]
    assert bounds == sorted(bounds)
    assert bounds[-1] > 1.003 * bounds[0]


@pytest.mark.parametrize("seed", range(10))
@for_most_seeds
def test_the_papers_first_example_is_certified_within_a_percent_or_two(seed):
    decision = solved(drop(seed))
    assert decision["objective_s"] <= 1.02 * decision["lower_bound_s"]


def test_prices_bound_a_network_that_is_too_large_to_branch_on():
    problem = problem_of(drop(0, devices=100, nodes=10, cloud_flop_per_s=5e12, links_per_device=5))
    assert bound_of(problem, 1) > 1.25 * relaxed_bound(problem.core)
