from itertools import pairwise, product

import numpy as np
import pytest

from benchmarks.drops import draw
from fran_solver.bounds.relaxations import time_on_device
from fran_solver.clock import Clock
from fran_solver.fast.chance import new_dice
from fran_solver.fast.routing import improve_routes, new_router
from fran_solver.fast.tuning import Tuner
from fran_solver.model.parts import any_by_device, part_of
from fran_solver.model.shares import assign_pools, find_finish_times, new_schedule
from fran_solver.model.timing import time_choice
from tests.solver.helpers import SCHEMES, drop, network_of, random_beams, random_routes, solved

TASKS = {"task_bits": [2e4, 6e4, 4e4, 9e4], "task_flop": [8e8, 2e8, 6e8]}
TINY = {
    "many antennas": {"devices": 4, "nodes": 2, **TASKS},
    "few antennas": {"devices": 4, "nodes": 2, "device_antennas": [1, 2], "node_antennas": [2, 3], **TASKS},
    "weak signal": {"devices": 3, "nodes": 3, "noise_power_w": 1e2, **TASKS},
    "a relay and a link down": {
        "devices": 4,
        "nodes": 3,
        "node_flop_per_s": [0, 4e11],
        "fronthaul_bit_per_s": [5e7, 0],
    },
}


def every_choice(network):
    return (np.array(route) for route in product(*(range(*ends) for ends in pairwise(network.routes.device_start))))


def brute_force(snapshot, scheme):
    """The least objective over every set of devices that compute their own tasks, and all routes for the others."""
    network = network_of(snapshot, scheme)
    local, can_send, objectives = time_on_device(network), any_by_device(network, ~network.on_device), []
    for stays in map(np.array, product([False, True], repeat=len(local))):
        if (stays | can_send).all() and np.isfinite(local[stays]).all():
            senders = part_of(network, ~network.on_device & ~stays[network.routes.device]).network
            objectives.append(max([*local[stays], 0 if stays.all() else brute_force_routes(senders)]))
    return min(objectives)


def brute_force_routes(network):
    """Each choice has its beams tuned from two random starts."""
    tuner, random, candidates = Tuner(network, Clock(3600)), np.random.default_rng(0), []
    for route, _ in product(every_choice(network), range(2)):
        tuner.start_from(route, random_beams(network, random, tuner.radio.gain.shape[2]))
        candidates += [tuner.tune(sharpness, 120) for sharpness in (8.0, 80.0, 800.0)]
    best = min(candidates, key=lambda candidate: candidate.worst)
    return time_choice(network, tuner.choice_of(best)).worst_s


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scheme", SCHEMES)
def test_solver_matches_brute_force_and_the_bound_stays_below_it(name, seed, scheme):
    snapshot = drop(seed, **TINY[name])
    # With more devices than a node has antennas, even fixed routes have local optima, which one pass can end in.
    decision = solved(snapshot, scheme=scheme, straggler_slack=0, effort=10 if name == "few antennas" else 1)
    best = brute_force(snapshot, scheme)
    assert decision["lower_bound_s"] <= best
    assert decision["max_latency_s"] <= 1.01 * best


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("scheme", SCHEMES)
def test_solver_matches_brute_force_with_all_of_an_operators_fields_mixed(seed, scheme):
    snapshot = draw({**TINY["many antennas"], "operated": True}, seed)
    decision, best = solved(snapshot, scheme=scheme, straggler_slack=0), brute_force(snapshot, scheme)
    assert decision["lower_bound_s"] <= best
    assert decision["objective_s"] <= 1.01 * best


@pytest.mark.parametrize("seed", range(8))
def test_routes_for_fixed_air_times_match_brute_force(seed):
    network, random = network_of(drop(seed, devices=6, nodes=2, **TASKS)), np.random.default_rng(seed)
    routes, schedule = network.routes, new_schedule(network.workload)
    ready = random.uniform(1e-4, 2e-3, len(network.best_snr))[routes.link]

    def soft_finish(route):
        assign_pools(schedule, routes.pool[route])
        find_finish_times(network.workload, ready[route], schedule)
        return np.linalg.norm(schedule.finish, 45)

    route = random_routes(network, random)
    improve_routes(
        new_router(routes, network.workload, 0 * ready, new_dice(seed)), ready, route, 1000, 6 * len(ready), 0.03
    )
    assert list(routes.device[route]) == list(range(6))
    assert soft_finish(route) <= 1.0001 * min(map(soft_finish, every_choice(network)))
