"""The search beside an exhaustive or a long one."""

from functools import cache

import numpy as np
import pytest

from benchmarks import reference
from benchmarks.drops import INTERFERING, draw
from benchmarks.exhaustive import least_objective, over_exhaustive
from tests.solver.helpers import SCHEMES, SEEDS, drop, for_most_seeds, solved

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
    "all of an operator's fields": {"devices": 4, "nodes": 2, "operated": True, **TASKS},
}
DROPS = [(name, seed) for name in TINY for seed in range(20 if "operator" in name else 6)]


@cache
def exhaustively(name, seed, scheme):
    return least_objective(draw(TINY[name], seed), scheme)


@pytest.mark.parametrize(("name", "drop_seed"), DROPS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_search_matches_an_exhaustive_one_and_the_bound_stays_below_that(name, drop_seed, scheme):
    # With more devices than a node has antennas, even fixed routes have local optima, which one pass can end in.
    options = {"scheme": scheme, "straggler_slack": 0, "effort": 10 if name == "few antennas" else 1}
    snapshot = draw(TINY[name], drop_seed)
    decisions = [solved(snapshot, seed=seed, **options) for seed in SEEDS]
    best = exhaustively(name, drop_seed, scheme)
    assert decisions[0]["lower_bound_s"] <= best
    assert np.median([decision["objective_s"] for decision in decisions]) <= 1.01 * best


@pytest.mark.parametrize(("scheme", "networks"), [("non_cooperative", 500), ("cooperative", 200)])
def test_small_networks_with_widely_spread_gains_and_loads_are_solved_almost_exactly(scheme, networks):
    ratios = [over_exhaustive(seed, scheme) for seed in range(20_000, 20_000 + networks)]
    assert np.mean(np.array(ratios) <= 1.02) >= 0.99
    assert max(ratios) <= 1.2


@pytest.mark.parametrize("family", ["20 devices", "40 devices"])
@for_most_seeds
def test_routes_come_near_those_of_a_long_search_where_interference_is_the_limit(family):
    snapshots = [drop(seed, **INTERFERING[family]) for seed in range(4)]
    ratios = [solved(each)["objective_s"] / solved(each, effort=8)["objective_s"] for each in snapshots]
    assert np.mean(ratios) <= 1.02


@pytest.mark.parametrize(("name", "feasible_s"), [("order_a", 0.1751), ("order_b", 0.1751), ("aligned", 0.0774)])
def test_the_hard_cases_reach_what_is_known_to_be_feasible(name, feasible_s):
    objectives = [solved(reference.read(f"hard/{name}"), seed=seed)["objective_s"] for seed in range(20)]
    assert max(objectives) <= 1.02 * feasible_s


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("snr_db", [(40, 60), (105, 127), (127, 105), (60, 140)])
@pytest.mark.parametrize("antennas", [(8, 7), (4, 1), (1, 4)])
def test_devices_that_arrive_from_one_direction_share_it(scheme, snr_db, antennas):
    """Only their powers matter. The small task needs an SINR of 1e-4, which leaves the large one about 1e4."""
    snapshot = draw({"devices": 2, "nodes": 1, "node_antennas": antennas[0], "device_antennas": antennas[1]}, 0)
    del snapshot["cloud"]
    for device, link, bits, decibels in zip(snapshot["devices"], snapshot["channels"], (2e7, 200), snr_db, strict=True):
        device.update(task_bits=bits, task_flop=1e3)
        gain = np.full(antennas, (10 ** (decibels / 10) * 1e-3 / np.prod(antennas)) ** 0.5)
        link.update(re=gain.tolist(), im=(0 * gain).tolist())
    ratio, loud = np.logspace(-8, 0, 8001), 10 ** (snr_db[0] / 10)
    times = 1 / np.log2(1 + loud / (1 + ratio * loud)), 1e-5 / np.log2(1 + ratio * loud / (1 + loud))
    objectives = [solved(snapshot, scheme=scheme, seed=seed, straggler_slack=0)["objective_s"] for seed in SEEDS]
    assert max(objectives) <= 1.02 * np.maximum(*times).min()
