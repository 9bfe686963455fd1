import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.drops import FAMILIES, draw, faded, of_scale, weakened
from benchmarks.warm import node_changes
from fran_solver import Options, Snapshot, solve
from tests.solver.helpers import (
    SCHEMES,
    count_looks_as_seconds,
    drop,
    for_most_seeds,
    lone_device,
    solved,
    untimed,
    warning_codes,
    with_fields,
)
from tests.solver.strategies import snapshots


@pytest.mark.parametrize("name", ["paper", "light tasks", "mixed antennas", "operated", "24 devices"])
@for_most_seeds
def test_along_a_trace_it_is_nearly_as_good_with_half_the_changes_of_node(name):
    snapshot, random = draw(FAMILIES[name], 1), np.random.default_rng(1)
    cold = warm = solved(snapshot)
    ratios, moved = [], np.zeros(2)
    for _ in range(12):
        snapshot, before = faded(snapshot, 0.9, random), (cold, warm)
        cold, warm = solved(snapshot), solved(snapshot, warm)
        ratios.append(warm["objective_s"] / cold["objective_s"])
        moved += [*map(node_changes, before, (cold, warm))]
    assert np.mean(ratios) <= 1.02
    assert max(ratios) <= 1.05
    assert moved[1] <= moved[0] / 2


@pytest.mark.parametrize("name", ["paper", "bulky tasks", "few antennas", "24 devices"])
@pytest.mark.parametrize("scheme", SCHEMES)
@for_most_seeds
def test_what_a_long_search_found_is_kept(name, scheme):
    snapshot = draw(FAMILIES[name], 2)
    earlier = solved(snapshot, scheme=scheme, effort=4, straggler_slack=0)
    assert solved(snapshot, earlier, scheme=scheme, straggler_slack=0)["objective_s"] <= 1.003 * earlier["objective_s"]


@for_most_seeds
def test_devices_and_nodes_are_matched_by_id_and_not_by_place():
    snapshot = drop(3)
    earlier = solved(snapshot, seed=9)
    shuffled = {**snapshot, **{part: snapshot[part][::-1] for part in ("nodes", "devices", "channels")}}
    assert node_changes(earlier, solved(shuffled, earlier)) == 0


@pytest.mark.parametrize(
    "later",
    [
        {"devices": 12},
        {"devices": 7},
        {"nodes": 3},
        {"nodes": 5},
        {"device_antennas": [2, 6, 4]},
        {"node_antennas": [12, 6]},
        {"max_power_w": 1e-3},
        {"fronthaul_bit_per_s": [0, 5e7]},
        {"operated": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("scheme", SCHEMES)
@for_most_seeds
def test_the_network_may_change_in_any_way(later, scheme):
    snapshot = drop(4, **later)
    warm = solved(snapshot, solved(drop(4), scheme=scheme), scheme=scheme)
    assert warning_codes(warm) == []
    assert warm["objective_s"] <= 1.05 * solved(snapshot, scheme=scheme)["objective_s"]


@pytest.mark.parametrize("name", ["paper", "mixed antennas", "24 devices", "100 devices"])
@pytest.mark.parametrize(
    "earlier", [{"algorithm": "random_fog"}, {"algorithm": "nearest_cloud", "scheme": "cooperative"}]
)
@for_most_seeds
def test_a_poor_earlier_decision_does_little_harm(name, earlier):
    snapshot = draw(FAMILIES[name], 5)
    assert solved(snapshot, solved(snapshot, **earlier))["objective_s"] <= 1.05 * solved(snapshot)["objective_s"]


@pytest.mark.parametrize("factor", [0, 1e-29, 1e300, float("nan")])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_beam_of_no_use_is_replaced(factor, scheme):
    snapshot = Snapshot.model_validate(drop(1))
    earlier = solve(snapshot, Options(scheme=scheme))
    beam = earlier.devices[0].beamformer
    beam.re, beam.im = ([factor * part for part in parts] for parts in (beam.re, beam.im))
    assert solve(snapshot, Options(scheme=scheme), warm_start=earlier).objective_s < 1.02 * earlier.objective_s


@for_most_seeds
def test_a_device_may_switch_to_an_antenna_that_its_beam_left_out():
    def with_only(antenna):
        snapshot = drop(0, devices=51, nodes=4)
        for link in snapshot["channels"]:
            if link["device"] == snapshot["devices"][0]["id"]:
                link.update({part: (np.array(link[part]) * np.eye(4)[antenna]).tolist() for part in ("re", "im")})
        return snapshot

    assert solved(with_only(1), solved(with_only(0)))["objective_s"] < 1.05 * solved(with_only(1))["objective_s"]


@pytest.mark.parametrize("devices", [10, 100])
@pytest.mark.parametrize("algorithm", ["fast", "random_fog"])
def test_a_start_from_an_unrelated_network_takes_little_more_work_than_a_cold_one(monkeypatch, devices, algorithm):
    """Work is counted in looks at the clock, so that the machine's speed has no say."""
    family = of_scale(devices) if devices > 10 else FAMILIES["bulky tasks"]
    unrelated, snapshot = solved(draw(family, 0), algorithm=algorithm), draw(family, 1)
    count_looks_as_seconds(monkeypatch)
    runs = [[solved(snapshot, start, seed=seed, time_limit_s=3600) for seed in range(3)] for start in (None, unrelated)]
    cold, warm = np.median([[(run["solve_time_s"], run["objective_s"]) for run in own] for own in runs], axis=1)
    assert warm[0] <= 1.5 * cold[0]
    assert warm[1] <= 1.05 * cold[1]


@for_most_seeds
def test_a_straggler_still_does_not_slow_the_rest():
    snapshot = weakened(drop(6), {3: 0.08})
    warm = solved(faded(snapshot, 0.9, np.random.default_rng(0)), solved(snapshot))
    assert sorted(plan["latency"]["total_s"] for plan in warm["devices"])[-2] < 0.1 * warm["objective_s"]


def test_more_effort_is_never_worse_from_a_warm_start():
    earlier, snapshot = solved(draw(FAMILIES["bulky tasks"], 0)), draw(FAMILIES["bulky tasks"], 1)
    objectives = [solved(snapshot, earlier, effort=effort, straggler_slack=0)["objective_s"] for effort in (1, 2, 6)]
    assert objectives == sorted(objectives, reverse=True)


@settings(max_examples=40)
@pytest.mark.parametrize("scheme", SCHEMES)
@given(snapshots(), snapshots())
def test_any_decision_is_a_feasible_start_for_any_snapshot(scheme, before, after):
    earlier = solved(before, scheme=scheme)
    for snapshot in (before, after):
        warm = solved(snapshot, earlier, scheme=scheme)
        assert len(warm["devices"]) == len(solved(snapshot, algorithm="fast", time_limit_s=1e-9)["devices"])


def test_a_start_that_is_of_no_use_gives_the_cold_decision_and_a_warning():
    snapshot, earlier = drop(), solved(drop())
    strangers = {**earlier, "devices": [{**plan, "id": f"old {plan['id']}"} for plan in earlier["devices"]]}
    for start, options in ((strangers, {}), (earlier, {"algorithm": "nearest_fog"})):
        warm = solved(snapshot, start, **options)
        assert warning_codes(warm) == ["cold_start"]
        cold = {**warm, "warnings": warm["warnings"][1:], "idle_devices": []}  # Those are remembered all the same.
    assert untimed(cold) == untimed(solved(snapshot, **options))


def test_a_warm_start_must_be_a_decision():
    with pytest.raises(TypeError, match="expected Decision, not dict"):
        solve(Snapshot.model_validate(drop()), warm_start=solved(drop()))


def without_devices(snapshot, *ids):
    devices = [device for device in snapshot["devices"] if device["id"] not in ids]
    return {**snapshot, "devices": devices, "channels": [c for c in snapshot["channels"] if c["device"] not in ids]}


@pytest.mark.parametrize("radio", [{}, {"radio": {"subbands": 4, "allocation": "contiguous"}}], ids=["paper", "real"])
@pytest.mark.parametrize("goal", ["latency", "deadlines", "energy"])
@pytest.mark.parametrize("node", ["n", "twin"])
def test_a_device_that_returns_keeps_the_node_that_it_had_before_it_was_idle(node, goal, radio):
    snapshot = with_fields(lone_device(cloud=None), {"deadline_s": 0.01}) | radio
    snapshot["nodes"].append(snapshot["nodes"][0] | {"id": "twin"})
    snapshot["channels"].append(snapshot["channels"][0] | {"node": "twin"})
    decision = solved(with_fields(snapshot, {"allowed_nodes": [node]}), goal=goal)
    for _ in range(2):
        decision = solved(without_devices(snapshot, "d"), decision, goal=goal)
        assert decision["idle_devices"] == [{"id": "d", "node": node}]
    back = solved(snapshot, decision, goal=goal)
    assert (back["devices"][0]["node"], back["idle_devices"], warning_codes(back)) == (node, [], [])


def test_the_thousand_most_recent_idle_devices_are_remembered_even_by_a_cold_solve():
    earlier = solved(drop(devices=3))
    earlier["idle_devices"] = [{"id": f"old-{index}", "node": "gone"} for index in range(1000)]
    decision = solved(lone_device(), earlier)
    recent = [{"id": plan["id"], "node": plan["node"]} for plan in earlier["devices"]]
    assert decision["idle_devices"] == recent + earlier["idle_devices"][:997]
    assert warning_codes(decision) == ["cold_start"]
