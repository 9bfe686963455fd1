import math

import pytest

from tests.physics import close_to
from tests.solver.helpers import SEEDS, drop, solved, with_fields

FAMILIES = {
    "paper": {},
    "wide links": {"fronthaul_bit_per_s": 4e8},
    "links without limit": {"fronthaul_bit_per_s": 1e12, "noise_power_w": 1e2},
    "odd antenna counts": {"device_antennas": [1, 3, 5], "node_antennas": [7, 1, 10, 2]},
    "faint": {"noise_power_w": 1e7},
    "sparse, with a link down": {"devices": 14, "links_per_device": 2, "fronthaul_bit_per_s": [1e8, 0, 5e7]},
}


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_the_search_agrees_with_the_evaluator_on_tasks_that_the_cloud_decodes(family):
    snapshot = with_fields(drop(**family), *[{"allowed_compute_at": ["cloud"]}] * 5)
    decision = solved(snapshot, scheme="cooperative", straggler_slack=0)
    assert decision["history"][-1]["objective_s"] == pytest.approx(decision["objective_s"], rel=1e-4)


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


@pytest.mark.parametrize("drop_seed", range(12))
def test_cooperation_never_loses_to_a_plan_without_the_cloud_under_restrictions(drop_seed):
    """A node that may not serve a device gives it a route to the cloud only in the cooperative scheme."""
    family = {"device_antennas": 1, "node_antennas": 2, "task_bits": 2e5, "fronthaul_bit_per_s": 3e5}
    own = [{"allowed_nodes": [f"fog-{1 + (k + step) % 4}" for step in range(3)]} for k in range(10)]
    snapshot = with_fields(drop(drop_seed, **family), *own)
    for seed in SEEDS:
        rival, cooperative = (
            solved(snapshot, scheme=scheme, seed=seed, straggler_slack=0)
            for scheme in ("non_cooperative", "cooperative")
        )
        assert {plan["compute_at"] for plan in rival["devices"]} == {"fog"}
        assert cooperative["objective_s"] <= rival["objective_s"]


@pytest.mark.parametrize("seed", range(4))
def test_more_effort_is_never_worse_even_where_the_search_caps_the_sinr(seed):
    snapshot = drop(seed, devices=4, nodes=2, noise_power_w=1e-12, fronthaul_bit_per_s=1e12, task_bits=1e6)
    values = [solved(snapshot, scheme="cooperative", effort=effort)["objective_s"] for effort in (1, 2, 4, 8)]
    assert values == sorted(values, reverse=True)
