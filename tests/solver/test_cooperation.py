import math

import numpy as np
import pytest

from fran_solver.clock import Clock
from fran_solver.fast.objective import soft_worst, soft_worst_gradient
from fran_solver.fast.tuning import Tuner
from fran_solver.model.timing import time_choice
from tests.physics import close_to
from tests.solver.helpers import drop, network_of, random_beams, random_routes, solved

FAMILIES = {
    "paper": {},
    "wide links": {"fronthaul_bit_per_s": 4e8},
    "links without limit": {"fronthaul_bit_per_s": 1e12, "noise_power_w": 1e2},
    "odd antenna counts": {"device_antennas": [1, 3, 5], "node_antennas": [7, 1, 10, 2]},
    "faint": {"noise_power_w": 1e7},
    "sparse, with a link down": {"devices": 14, "links_per_device": 2, "fronthaul_bit_per_s": [1e8, 0, 5e7]},
}
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def random_tuner(family):
    """At random routes, beams and weights."""
    random, network = np.random.default_rng(1), network_of(drop(**family), "cooperative")
    tuner, route = Tuner(network, Clock(3600)), random_routes(network, random)
    beams = random_beams(network, random, tuner.radio.gain.shape[2])
    tuner.start_from(route, beams)
    size = len(tuner.tune(2.0, 1).weights)
    assert size > 0
    tuner.start_from(route, beams, random.normal(size=size))
    return network, tuner


@each_family
def test_gradient_matches_finite_differences(family):
    _, tuner = random_tuner(family)
    state, point = (tuner._objective, tuner._relay), tuner._descent.point
    soft_worst(*state, point, 3.0)
    soft_worst_gradient(*state, point, gradient := np.zeros_like(point))
    differences = [
        soft_worst(*state, point + step, 3.0) - soft_worst(*state, point - step, 3.0)
        for step in 1e-5 * np.eye(len(point))
    ]
    assert gradient == pytest.approx(np.array(differences) / 2e-5, abs=1e-4 * abs(gradient).max())


@each_family
def test_kernels_agree_with_the_evaluator(family):
    network, tuner = random_tuner(family)
    candidate = tuner.tune(8.0, 5)
    timing = time_choice(network, tuner.choice_of(candidate))
    assert tuner.uplink.air_time == pytest.approx(timing.air.radio_s, rel=1e-4)
    assert candidate.worst == pytest.approx(timing.worst_s, rel=1e-4)


@pytest.mark.parametrize("algorithm", ["fast", "inexact_mm", "nearest_cloud"])
@pytest.mark.parametrize("bits", [0.01, 3, 12, 1e6])
def test_a_lone_device_on_two_relays_gets_the_closed_form_and_so_does_the_bound(algorithm, bits):
    snapshot = drop(
        devices=1, nodes=2, device_antennas=1, node_antennas=1, node_flop_per_s=0, fronthaul_bit_per_s=2e7 * bits
    )
    snrs = [(link["re"][0][0] ** 2 + link["im"][0][0] ** 2) / 1e-3 for link in snapshot["channels"]]
    at_cloud = sum(snr / (1 + (1 + snr) * 2**-bits / (1 - 2**-bits)) for snr in snrs)
    decision = solved(snapshot, algorithm=algorithm, scheme="cooperative")
    assert decision["objective_s"] == close_to(2e4 / (2e7 * math.log2(1 + at_cloud)) + 2e8 / 2e12)
    assert decision["lower_bound_s"] == close_to(decision["objective_s"])


def test_cooperation_gets_under_the_other_schemes_bound():
    snapshot = drop(devices=2, node_flop_per_s=0)
    assert solved(snapshot, scheme="cooperative")["objective_s"] < solved(snapshot)["lower_bound_s"]


@pytest.mark.parametrize("seed", range(6))
def test_a_cloud_that_is_no_use_costs_nothing(seed):
    snapshot = drop(seed, task_bits=1e6, task_flop=2e8, fronthaul_bit_per_s=1e6)
    decision = solved(snapshot, scheme="cooperative")
    without = solved({**snapshot, "cloud": {"compute_flop_per_s": 0}})
    assert decision["objective_s"] <= min(solved(snapshot)["objective_s"], without["objective_s"])
    assert [node["compression"] for node in decision["nodes"]] == [None] * 4


@pytest.mark.parametrize("seed", range(4))
def test_more_effort_is_never_worse_even_where_the_kernels_cap_the_sinr(seed):
    snapshot = drop(seed, devices=4, nodes=2, noise_power_w=1e-12, fronthaul_bit_per_s=1e12, task_bits=1e6)
    values = [solved(snapshot, scheme="cooperative", effort=effort)["objective_s"] for effort in (1, 2, 4, 8)]
    assert values == sorted(values, reverse=True)
