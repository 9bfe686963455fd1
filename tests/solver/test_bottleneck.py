import math

import pytest

from benchmarks.drops import FAMILIES, draw, weakened
from benchmarks.elasticities import by_solving_again, pinned_to
from tests.physics import close_to
from tests.solver.helpers import ALGORITHMS, BRIEFLY, SCHEMES, drop, for_most_seeds, lone_device, solved, with_fields

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def elasticities(decision):
    return {(each["kind"], each["node"]): each["elasticity"] for each in decision["bottleneck"]["resources"]}


def test_a_lone_device_has_the_parts_of_its_latency():
    snapshot = lone_device()
    snapshot["cloud"]["delay_s"] = 1e-3
    parts = {("fronthaul", "n"): 2e4 / 3e7, ("cloud_compute", None): 4.5e-4, ("bandwidth", None): 1e-3 / math.log2(101)}
    expected = {name: seconds / (sum(parts.values()) + 1e-3) for name, seconds in parts.items()}
    found = elasticities(solved(snapshot))
    assert found == close_to({**expected, ("node_compute", "n"): 0})
    assert list(found) == [*parts, ("node_compute", "n")]


@each_scheme
@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in ("operated", "100 devices")])
def test_the_elasticities_add_up_to_one(scheme, name):
    snapshot = with_fields(draw(FAMILIES[name], 0), {"weight": 1.5})
    assert sum(elasticities(solved(snapshot, scheme=scheme)).values()) == close_to(1)


@each_scheme
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "family",
    [{}, {"noise_power_w": 10}, {"fronthaul_bit_per_s": 2e8, "node_flop_per_s": 5e10}, {"operated": True}],
    ids=str,
)
@for_most_seeds
def test_the_elasticities_match_solving_again_with_the_routes_pinned(scheme, seed, family):
    snapshot = drop(seed, devices=5, nodes=2, **family)
    decision = solved(snapshot, scheme=scheme, effort=3)
    expected = by_solving_again(pinned_to(snapshot, decision), scheme, step=1.004, effort=2)
    assert elasticities(decision) == pytest.approx(expected, abs=0.05)


@each_scheme
@pytest.mark.parametrize("slack", [0, 0.01])
@for_most_seeds
def test_a_straggler_alone_sets_the_objective_and_needs_bandwidth(scheme, slack):
    decision = solved(weakened(drop(cloud_flop_per_s=0), {3: 0.2}), scheme=scheme, straggler_slack=slack)
    assert decision["bottleneck"]["devices"] == ["ue-4"]
    assert elasticities(decision)["bandwidth", None] > 0.98


@each_scheme
@pytest.mark.parametrize("seed", range(12))
def test_the_devices_named_are_those_that_finish_last_once_the_slack_is_spent(scheme, seed):
    decision = solved(draw(FAMILIES["uneven"], seed), scheme=scheme, straggler_slack=0.1)
    took = {plan["id"]: plan["latency"]["total_s"] for plan in decision["devices"]}
    named = [took[name] for name in decision["bottleneck"]["devices"]]
    assert max(named) == pytest.approx(decision["objective_s"], rel=2e-6)
    assert min(named) > 0.8 * decision["objective_s"]


@each_scheme
@pytest.mark.parametrize("name", ["uneven", "operated", "bulky tasks", "few antennas"])
@pytest.mark.parametrize("options", [{}, {"effort": 4}, {"straggler_slack": 0.3}], ids=str)
def test_the_bottleneck_is_that_of_the_decision_that_is_returned(scheme, name, options):
    """Whichever pass, rival search or round found it: its devices are slow in it, and use its resources."""
    for drop_seed in range(10):
        snapshot = draw(FAMILIES[name], drop_seed)
        decision = solved(snapshot, scheme=scheme, **options)
        weights = {device["id"]: device.get("weight", 1) for device in snapshot["devices"]}
        named = [plan for plan in decision["devices"] if plan["id"] in decision["bottleneck"]["devices"]]
        costs = [weights[plan["id"]] * plan["latency"]["total_s"] for plan in named]
        assert max(costs) == pytest.approx(decision["objective_s"], rel=2e-6)
        assert min(costs) > 0.7 * decision["objective_s"]
        used = {plan["node"] for plan in named if plan["compute_at"] == "fog"}
        worthwhile = {
            node for (kind, node), value in elasticities(decision).items() if kind == "node_compute" and value > 0.05
        }
        assert worthwhile <= used


def test_a_cell_that_finishes_a_tenth_sooner_is_no_bottleneck():
    snapshot = drop(devices=2, nodes=2, cloud_flop_per_s=0, node_flop_per_s=[1e11, 1.1e11], noise_power_w=1e-12)
    snapshot["channels"] = [link for link in snapshot["channels"] if link["device"][-1] == link["node"][-1]]
    snapshot = with_fields(snapshot, {"task_bits": 8}, {"task_bits": 8})
    assert solved(snapshot)["bottleneck"]["devices"] == ["ue-1"]


@each_scheme
def test_no_upgrade_helps_a_device_that_computes_its_own_task(scheme):
    decision = solved(
        with_fields(drop(), {}, {"local_flop_per_s": 1e9, "allowed_compute_at": ["device"]}), scheme=scheme
    )
    assert decision["bottleneck"]["devices"] == ["ue-2"]
    assert set(elasticities(decision).values()) == {0}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("devices", [0, 2])
def test_only_fast_can_tell(algorithm, devices):
    assert (solved(drop(devices=devices), algorithm=algorithm, **BRIEFLY)["bottleneck"] is None) == (
        algorithm != "fast"
    )
