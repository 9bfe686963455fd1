import copy
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fran_solver import Options, Snapshot, solve
from tests.physics import close_to, complex_array
from tests.solver.helpers import ALGORITHMS, BRIEFLY, SCHEMES, evaluated, solved, without_shares
from tests.solver.strategies import any_amount, decades, extreme_snapshots, operated, snapshots

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def has_route(snapshot, device, scheme):
    nodes, cloud = {node["id"]: node for node in snapshot["nodes"]}, snapshot.get("cloud", {}).get("compute_flop_per_s")
    places = {"device"} if device.get("local_flop_per_s") else set()
    for link in snapshot["channels"]:
        node, is_allowed = nodes[link["node"]], link["node"] in device.get("allowed_nodes", nodes)
        snr = np.linalg.norm(complex_array(link), 2) ** 2 * device["max_power_w"] / node["noise_power_w"]
        if link["device"] == device["id"] and snr >= 1e-8:
            if is_allowed and node["compute_flop_per_s"]:
                places.add("fog")
            if (is_allowed or scheme == "cooperative") and cloud and node["fronthaul_bit_per_s"]:
                places.add("cloud")
    return bool(places.intersection(device.get("allowed_compute_at", places)))


@each_scheme
@given(snapshots(), operated())
def test_decisions_are_feasible_and_serve_every_device_with_a_route(scheme, plain, with_operators_fields):
    for snapshot in (plain, with_operators_fields):
        served = [device["id"] for device in solved(snapshot, scheme=scheme)["devices"]]
        assert served == [device["id"] for device in snapshot["devices"] if has_route(snapshot, device, scheme)]


@each_scheme
@settings(max_examples=60)
@given(operated(), st.sampled_from([1e-4, 0.01, 1]))
def test_the_slack_is_never_exceeded_and_only_spent_on_somebody(scheme, snapshot, slack):
    pure, eased = (solved(snapshot, scheme=scheme, straggler_slack=value) for value in (0, slack))
    assert eased["objective_s"] <= (1 + slack) * pure["objective_s"]
    gains = [
        old["latency"]["total_s"] / new["latency"]["total_s"]
        for old, new in zip(pure["devices"], eased["devices"], strict=True)
    ]
    assert eased["devices"] == pure["devices"] or max(gains) > 1.1


@each_scheme
@settings(max_examples=60)
@given(operated())
def test_a_decision_evaluates_to_itself_and_the_best_shares_are_no_worse(scheme, snapshot):
    decision = solved(snapshot, scheme=scheme)
    again, divided = evaluated(snapshot, decision), evaluated(snapshot, without_shares(decision))
    assert again["violations"] == divided["violations"] == []
    for plan, scored in zip(decision["devices"], again["devices"], strict=True):
        assert scored["latency"] == close_to(plan["latency"])
    assert decision["lower_bound_s"] <= divided["objective_s"] <= (1 + 1e-6) * decision["objective_s"]


@each_scheme
@settings(max_examples=40)
@given(operated(is_local=False))
def test_every_algorithm_is_feasible_and_none_gets_under_anothers_bound(scheme, snapshot):
    decisions = [solved(snapshot, algorithm=algorithm, scheme=scheme, **BRIEFLY) for algorithm in ALGORITHMS]
    for one, other in product(decisions, repeat=2):
        if len(one["devices"]) == len(other["devices"]) == len(decisions[0]["devices"]):
            assert one["lower_bound_s"] <= other["objective_s"]


@each_scheme
@pytest.mark.parametrize("algorithm", ["fast", "nearest_fog", "random_cloud"])
@given(extreme_snapshots)
def test_decisions_stay_finite_at_the_ends_of_every_range(algorithm, scheme, snapshot):
    assert_finite(snapshot, Options(algorithm=algorithm, scheme=scheme))


@each_scheme
@settings(max_examples=40)
@given(extreme_snapshots)
def test_inexact_mm_stays_finite_at_the_ends_of_every_range(scheme, snapshot):
    assert_finite(snapshot, Options(algorithm="inexact_mm", scheme=scheme, **BRIEFLY))


@each_scheme
@given(operated(extreme_snapshots, any_amount))
def test_the_operators_fields_stay_finite_at_the_ends_of_every_range(scheme, snapshot):
    decision = assert_finite(snapshot, Options(scheme=scheme))
    assert evaluated(snapshot, decision)["violations"] == []


def assert_finite(snapshot, options):
    decision = solve(Snapshot.model_validate(snapshot), options)
    assert all(0 < device.latency.total_s < np.inf for device in decision.devices)
    assert decision.lower_bound_s <= decision.objective_s
    return decision


@settings(max_examples=50)
@given(st.one_of(snapshots(), operated()), st.integers(0, 9))
def test_cooperation_never_loses_to_a_plan_without_the_cloud(snapshot, seed):
    pure = {"seed": seed, "straggler_slack": 0}
    cooperative = solved(snapshot, scheme="cooperative", **pure)
    for rival in (solved(snapshot, **pure), solved({**snapshot, "cloud": {"compute_flop_per_s": 0}}, **pure)):
        if sum(device["compute_at"] != "cloud" for device in rival["devices"]) == len(cooperative["devices"]):
            assert cooperative["objective_s"] <= rival["objective_s"]


@settings(max_examples=50)
@given(snapshots(), decades(-6, 6), decades(-6, 6))
def test_the_units_of_power_and_gain_change_nothing(snapshot, power_unit, gain_unit):
    rescaled = copy.deepcopy(snapshot)
    for device in rescaled["devices"]:
        device["max_power_dbm"] = 10 * np.log10(device.pop("max_power_w") * power_unit) + 30
    for node in rescaled["nodes"]:
        node["noise_power_w"] *= power_unit * gain_unit**2
    for link in rescaled["channels"]:
        link.update({part: (np.array(link[part]) * gain_unit).tolist() for part in ("re", "im")})
    for before, after in zip(solved(snapshot)["devices"], solved(rescaled)["devices"], strict=True):
        assert (after["node"], after["compute_at"]) == (before["node"], before["compute_at"])
        assert after["latency"]["total_s"] == close_to(before["latency"]["total_s"])
        assert after["power_w"] == close_to(before["power_w"] * power_unit)


@each_scheme
@settings(max_examples=40)
@given(operated(), st.randoms())
def test_the_order_of_the_lists_changes_nothing_but_the_order_of_the_answer(scheme, snapshot, random):
    shuffled = {**snapshot}
    for part in ("devices", "nodes", "channels"):
        shuffled[part] = random.sample(snapshot[part], len(snapshot[part]))
    one, other = solved(snapshot, scheme=scheme), solved(shuffled, scheme=scheme)
    for part in ("devices", "nodes", "unserved"):
        assert {each["id"]: each for each in one[part]} == {each["id"]: each for each in other[part]}
    assert (one["lower_bound_s"], one["history"]) == (other["lower_bound_s"], other["history"])
