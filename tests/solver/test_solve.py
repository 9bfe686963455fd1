import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.drops import FAMILIES, draw
from fran_solver import Snapshot, solve
from tests.physics import close_to
from tests.solver.helpers import SCHEMES, count_looks_as_seconds, drop, for_most_seeds, lone_device, solved, untimed

HARD = {"device_antennas": [1, 2, 4], "node_antennas": [8, 4, 2, 6]}


@pytest.mark.parametrize(
    ("changes", "place", "rest_s"),
    [
        ({}, "cloud", 2e4 / 3e7 + 9e8 / 2e12),
        ({"compute": 0}, "cloud", 2e4 / 3e7 + 9e8 / 2e12),
        ({"compute": 1e12}, "fog", 9e8 / 1e12),
        ({"fronthaul": 0}, "fog", 9e8 / 3e11),
        ({"cloud": 0}, "fog", 9e8 / 3e11),
        ({"cloud": None}, "fog", 9e8 / 3e11),
    ],
)
def test_a_lone_device_gets_the_closed_form(changes, place, rest_s):
    decision = solved(lone_device(**changes))
    assert decision["devices"][0]["compute_at"] == place
    assert decision["max_latency_s"] == close_to(2e4 / (2e7 * math.log2(1 + 100)) + rest_s)
    assert decision["lower_bound_s"] == close_to(decision["max_latency_s"])
    assert decision["stop_reason"] == "converged"


@pytest.mark.parametrize(
    ("snapshot", "reason"),
    [
        ({**lone_device(), "channels": []}, "no_link"),
        ({**lone_device(), "nodes": [], "channels": []}, "no_link"),
        (lone_device(gain=0), "no_link"),
        (lone_device(gain=0.99e-10), "no_link"),
        (lone_device(compute=0, fronthaul=0), "no_capacity"),
        (lone_device(compute=0, cloud=None), "no_capacity"),
    ],
)
def test_a_device_with_no_route_is_unserved(snapshot, reason):
    decision = solved(snapshot)
    assert decision["unserved"] == [{"id": "d", "reason": reason}]
    assert decision["max_latency_s"] == 0


def test_a_link_just_over_minus_80_db_serves():
    assert solved(lone_device(gain=1.01e-10))["unserved"] == []


def test_no_devices_give_an_empty_decision():
    decision = solved({**lone_device(), "devices": [], "channels": []})
    assert (decision["devices"], decision["unserved"], decision["stop_reason"]) == ([], [], "converged")


def test_an_unserved_device_does_not_disturb_the_rest():
    snapshot = drop(node_flop_per_s=[0, 4e11, 4e11, 4e11], fronthaul_bit_per_s=[0, 4e7, 4e7, 4e7])
    stranded = {**snapshot["devices"][0], "id": "stranded"}
    link = {**snapshot["channels"][0], "device": "stranded"}
    decision = solved(
        {**snapshot, "devices": [stranded, *snapshot["devices"]], "channels": [link, *snapshot["channels"]]}
    )
    assert decision["unserved"] == [{"id": "stranded", "reason": "no_capacity"}]
    assert decision["devices"] == solved(snapshot)["devices"]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_history_falls_to_the_objective(name, scheme):
    decision = solved(draw(FAMILIES[name], 0), scheme=scheme, straggler_slack=0)
    history = [point["objective_s"] for point in decision["history"]]
    assert [point["iteration"] for point in decision["history"]] == list(range(len(history)))
    assert history == sorted(history, reverse=True)
    assert history[0] > history[-1] == pytest.approx(decision["objective_s"], rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
@for_most_seeds
def test_the_papers_example_comes_close_to_its_own_long_search(seed):
    assert solved(drop(seed))["objective_s"] <= 1.03 * solved(drop(seed), effort=20, seed=9)["objective_s"]


def test_the_seed_decides_the_search_even_across_threads():
    snapshot = drop(**HARD)
    with ThreadPoolExecutor(4) as threads:
        decisions = list(threads.map(lambda seed: untimed(solved(snapshot, seed=seed)), [7, 7, 7, 2**64 - 1]))
    assert decisions[0] == decisions[1] == decisions[2] != decisions[3]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_more_effort_is_never_worse_and_sometimes_better(scheme):
    by_drop = [
        [solved(drop(seed, **HARD), scheme=scheme, effort=effort)["objective_s"] for effort in (1, 2, 6)]
        for seed in range(10)
    ]
    assert all(values == sorted(values, reverse=True) for values in by_drop)
    assert any(values[-1] < 0.999 * values[0] for values in by_drop)


@pytest.mark.parametrize("looks", [1, 2, 5, 30, 300])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_time_limit_gives_the_best_decision_so_far(monkeypatch, looks, scheme):
    count_looks_as_seconds(monkeypatch)
    decision = solved(drop(**HARD), scheme=scheme, effort=1000, time_limit_s=looks, straggler_slack=0)
    assert decision["stop_reason"] == "time_limit"
    assert decision["solve_time_s"] <= looks + 10
    assert decision["objective_s"] == pytest.approx(
        min(point["objective_s"] for point in decision["history"]), rel=1e-4
    )


def test_positions_change_nothing():
    snapshot = drop()
    placed = solved(snapshot)
    for item in snapshot["nodes"] + snapshot["devices"]:
        del item["position_m"]
    assert untimed(solved(snapshot)) == untimed(placed)


def test_plain_json_is_refused_with_the_way_to_convert_it():
    with pytest.raises(TypeError, match=r"Snapshot\.model_validate"):
        solve(lone_device())
    with pytest.raises(TypeError, match=r"Options\.model_validate"):
        solve(Snapshot.model_validate(lone_device()), {"effort": 2})
