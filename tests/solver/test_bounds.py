from itertools import pairwise, product

import numpy as np
import pytest

from benchmarks.drops import draw
from fran_solver.bounds.certificate import proven_bound
from fran_solver.bounds.relaxations import least_air_time, lower_bound, time_on_device
from fran_solver.model.network import with_instant_links
from fran_solver.model.shares import assign_pools, find_finish_times, new_schedule
from tests.solver.helpers import SCHEMES, drop, network_of, solved

TINY = {
    "twins": {"devices": 5, "nodes": 2, "task_bits": [2e4, 6e4], "task_flop": [2e8, 8e8], "cloud_flop_per_s": 6e11},
    "uneven": {"devices": 4, "nodes": 3, "links_per_device": 2, "spread_decades": 1},
    "operated": {"devices": 4, "nodes": 2, "operated": True, "task_flop": 8e8},
    "a relay": {"devices": 5, "nodes": 2, "node_flop_per_s": [0, 4e11], "fronthaul_bit_per_s": [5e7, 0]},
    "no cloud": {"devices": 6, "nodes": 3, "cloud_flop_per_s": 0, "noise_power_w": 10},
}


def best_in_clear_air(network):
    """Over every choice of routes."""
    routes, local, ready = network.routes, time_on_device(network), least_air_time(network) + network.routes.delay
    workload, finishes = with_instant_links(network.workload) if network.is_cooperative else network.workload, []
    for route in map(np.array, product(*(range(*ends) for ends in pairwise(routes.device_start)))):
        sends = ~network.on_device[route]
        senders = workload._replace(bits=workload.bits[sends], flop=workload.flop[sends])
        assign_pools(schedule := new_schedule(senders), routes.pool[route[sends]])
        find_finish_times(senders, ready[route[sends]], schedule)
        finishes.append(max(*schedule.finish, *local[~sends]))
    return min(finishes)


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_bound_lies_just_under_the_best_routes_in_clear_air(name, scheme):
    for seed in range(8):
        network = network_of(draw(TINY[name], seed), scheme)
        best = best_in_clear_air(network)
        assert lower_bound(network) <= proven_bound(network, 1) <= proven_bound(network, 20) <= best
        assert best < 1.002 * proven_bound(network, 20)


def test_more_effort_tightens_a_bound_that_the_steps_cut_short():
    network = network_of(drop(0, devices=24, nodes=6, cloud_flop_per_s=3e12))
    bounds = [proven_bound(network, effort) for effort in (1, 2, 5, 20)]
    assert bounds == sorted(bounds)
    assert bounds[-1] > 1.003 * bounds[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_papers_first_example_is_certified_within_a_percent_or_two(seed):
    decision = solved(drop(seed))
    assert decision["objective_s"] <= 1.02 * decision["lower_bound_s"]


def test_prices_bound_a_network_that_is_too_large_to_branch_on():
    network = network_of(drop(0, devices=100, nodes=10, cloud_flop_per_s=5e12, links_per_device=5))
    assert proven_bound(network, 1) > 1.25 * lower_bound(network)
