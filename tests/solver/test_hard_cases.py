"""Networks on which a local search goes badly wrong unless it is guarded."""

from statistics import median

import pytest

from benchmarks import reference
from fran_solver import scenario
from tests.solver.helpers import SCHEMES, drop, for_most_seeds, solved

_MEASURES = {"latency": "objective_s", "deadlines": "objective_s", "energy": "weighted_energy_j"}


@pytest.mark.parametrize("goal", _MEASURES)
@pytest.mark.parametrize("name", ["hard/warm_start", "hard/admission", "radio/factory"])
def test_no_solve_ends_worse_than_a_warm_start_that_is_still_feasible(name, goal):
    def standing(decision):
        return -(decision["served_value"] or 0), decision[_MEASURES[goal]]

    snapshot = reference.read(name)
    decision = solved(snapshot, goal=goal, straggler_slack=0)
    for seed, limit_s in enumerate([60, 60, 1e-3, 60]):
        value, measure = standing(decision)
        decision = solved(snapshot, decision, goal=goal, seed=seed, time_limit_s=limit_s, straggler_slack=0)
        assert standing(decision) <= (value, measure * (1 + 1e-9))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_long_search_is_kept_as_the_warm_start_of_a_short_one(scheme):
    snapshot = drop(devices=12, device_antennas=2)
    best = solved(snapshot, scheme=scheme, effort=20)
    assert solved(snapshot, best, scheme=scheme, seed=1)["objective_s"] <= best["objective_s"] * (1 + 1e-9)


def test_nearly_every_seed_finds_the_least_energy_of_three_devices():
    energies_j = [
        solved(reference.read("hard/energy"), goal="energy", seed=seed)["weighted_energy_j"] for seed in range(8)
    ]
    assert sorted(energies_j)[-2] == pytest.approx(0.284e-3, rel=0.01)


def test_a_network_that_is_nearly_full_spends_under_a_microjoule_in_the_median():
    snapshot = scenario(seed=8, devices=24, deadline_range_s=[0.002, 0.02]).model_dump(exclude_none=True)
    assert median(solved(snapshot, goal="energy", seed=seed)["weighted_energy_j"] for seed in range(9)) < 1e-6


@for_most_seeds
def test_a_device_that_only_just_fits_is_admitted():
    assert len(solved(reference.read("hard/admission"), goal="deadlines")["devices"]) == 11


@pytest.mark.parametrize("seed", range(4))
@for_most_seeds
def test_devices_that_tie_on_the_air_do_not_stall_the_descent(seed):
    """Computing is next to free either way, so the two networks have the same best beams."""
    crowded = {"devices": 8, "nodes": 1, "node_antennas": 4, "device_antennas": 2, "fronthaul_bit_per_s": 0}
    slower, instant = (solved(drop(seed, **crowded, task_flop=flop), straggler_slack=0) for flop in (2e5, 2e1))
    assert instant["objective_s"] <= 1.01 * slower["objective_s"]
