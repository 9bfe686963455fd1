import numpy as np
import pytest

from benchmarks import reference
from benchmarks.drops import FAMILIES, draw, weakened
from tests.solver.helpers import SCHEMES, count_looks_as_seconds, drop, for_most_seeds, latencies, solved, with_fields

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)
TWO_DEPTHS = {2: 0.5, 7: 0.03}


def rest_of(decision, stragglers):
    return np.delete(latencies(decision), list(stragglers)).max()


@each_scheme
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("air_times", [{0: 0.08}, {9: 5}, TWO_DEPTHS, {1: 2, 4: 0.2, 8: 0.02}], ids=str)
@for_most_seeds
def test_weak_devices_do_not_slow_the_rest(request, scheme, seed, air_times):
    if (scheme, seed, air_times) == ("cooperative", 0, TWO_DEPTHS):
        request.applymarker(pytest.mark.xfail(reason="the straggler fills every link, and the rest need 4.1 ms"))
    snapshot = weakened(drop(seed), air_times)
    pure, eased = solved(snapshot, scheme=scheme, straggler_slack=0), solved(snapshot, scheme=scheme)
    assert eased["objective_s"] <= 1.01 * pure["objective_s"]
    if (scheme, seed, air_times) == ("cooperative", 0, {9: 5}):
        assert eased["objective_s"] < 0.9 * air_times[9]
        assert rest_of(eased, air_times) < 0.01
        request.applymarker(pytest.mark.xfail(reason="the straggler gains by filling every link, and the rest wait"))
    assert rest_of(eased, air_times) <= 4e-3


@each_scheme
@for_most_seeds
def test_with_no_slack_the_rest_make_way_for_a_straggler(scheme):
    snapshot = weakened(drop(), {0: 0.08})
    pure, eased = solved(snapshot, scheme=scheme, straggler_slack=0), solved(snapshot, scheme=scheme)
    assert pure["objective_s"] <= 1.001 * pure["lower_bound_s"] < eased["objective_s"]
    assert rest_of(pure, [0]) > 3 * rest_of(eased, [0])


@each_scheme
@pytest.mark.parametrize("seed", [1, 2])
@for_most_seeds
def test_a_lesser_straggler_does_not_wait_for_the_worst(scheme, seed):
    assert latencies(solved(weakened(drop(seed), TWO_DEPTHS), scheme=scheme))[7] < 0.05


@pytest.mark.parametrize(
    ("seed", "worst", "lesser", "air_time"), [(20, 2, 8, 8e-3), (24, 3, 9, 8e-3), (28, 8, 5, 3e-3)]
)
@for_most_seeds
def test_a_slight_straggler_is_neither_held_back_nor_blamed(seed, worst, lesser, air_time):
    decision = solved(weakened(drop(seed), {worst: 0.08, lesser: air_time}))
    assert latencies(decision)[lesser] < 4 * air_time
    assert rest_of(decision, [worst, lesser]) <= 4e-3
    assert decision["bottleneck"]["devices"] == [f"ue-{worst + 1}"]


@each_scheme
@for_most_seeds
def test_a_middling_task_is_not_starved_for_the_small_ones(scheme):
    snapshot = drop(devices=6, nodes=2, cloud_flop_per_s=0, task_flop=1e7)
    apart, together = {"allowed_nodes": ["fog-1"]}, {"allowed_nodes": ["fog-2"]}
    snapshot = with_fields(snapshot, {**apart, "task_flop": 1e11}, {**together, "task_flop": 2e9}, *[together] * 4)
    pure, eased = solved(snapshot, scheme=scheme, straggler_slack=0), solved(snapshot, scheme=scheme)
    assert latencies(eased)[1] < 3 * latencies(pure)[1]
    assert rest_of(eased, [0, 1]) < 0.5 * rest_of(pure, [0, 1])


@each_scheme
@for_most_seeds
def test_a_device_that_must_give_way_to_a_straggler_does_not_slow_the_rest(scheme):
    """It has one antenna, and every node hears it from the straggler's direction."""
    snapshot = drop(devices=8, device_antennas=[1, 1, 4, 4, 4, 4, 4, 4])
    links = {(link["device"], link["node"]): link for link in snapshot["channels"]}
    for node in snapshot["nodes"]:
        links["ue-2", node["id"]].update({part: links["ue-1", node["id"]][part] for part in ("re", "im")})
    decision = solved(weakened(snapshot, {0: 2, 1: 1e-4}), scheme=scheme)
    assert rest_of(decision, [0, 1]) <= 4e-3 < latencies(decision)[1] / 5


@for_most_seeds
def test_all_nodes_together_hear_a_straggler_that_one_hardly_does():
    """Its best link alone would take 0.5 s."""
    decision = solved(weakened(drop(), TWO_DEPTHS), scheme="cooperative")
    assert decision["objective_s"] < 0.35
    assert latencies(decision)[7] < 0.75 * decision["objective_s"]
    assert rest_of(decision, TWO_DEPTHS) < 0.03 * decision["objective_s"]


@each_scheme
@pytest.mark.parametrize("slow", [{"task_flop": 2e11}, {"task_bits": 1e7}], ids=str)
@for_most_seeds
def test_a_huge_task_does_not_slow_the_rest(scheme, slow):
    decision = solved(with_fields(drop(), slow), scheme=scheme)
    assert rest_of(decision, [0]) < 0.25 * decision["objective_s"]


@each_scheme
@for_most_seeds
def test_devices_that_are_slow_only_together_do_not_slow_the_rest(scheme):
    stuck = {"allowed_nodes": ["fog-1"], "allowed_compute_at": ["fog"], "task_flop": 1.2e9}
    snapshot = with_fields(drop(), *[stuck] * 4)
    pure, eased = solved(snapshot, scheme=scheme, straggler_slack=0), solved(snapshot, scheme=scheme)
    assert eased["objective_s"] > 16e-3
    assert rest_of(eased, range(4)) <= 4e-3 < rest_of(pure, range(4))


@each_scheme
@for_most_seeds
def test_the_rest_still_offload_when_a_straggler_computes_its_own_task(scheme):
    snapshot = weakened(drop(), {0: 0.049})
    own = [{"local_flop_per_s": device["task_flop"] / 0.02} for device in snapshot["devices"]]
    decision = solved(with_fields(snapshot, {"local_flop_per_s": 2e8 / 0.0491}, *own[1:]), scheme=scheme)
    assert rest_of(decision, [0]) <= 4e-3


@each_scheme
@pytest.mark.parametrize("name", ["paper", "light tasks", "bulky tasks", "mixed antennas", "24 devices"])
def test_with_no_straggler_there_is_no_second_search(monkeypatch, scheme, name):
    """The two take equally many looks at the clock."""
    count_looks_as_seconds(monkeypatch)
    snapshot, options = draw(FAMILIES[name], 0), {"scheme": scheme, "time_limit_s": 3600}
    assert solved(snapshot, **options) == solved(snapshot, straggler_slack=0, **options)


@for_most_seeds
def test_more_slack_buys_more_where_devices_cannot_steer():
    snapshot = weakened(draw(FAMILIES["mixed antennas"], 3), {8: 0.08})
    rests = [rest_of(solved(snapshot, straggler_slack=slack), [8]) for slack in (0.01, 0.5)]
    assert rests[1] < 0.7 * rests[0]


@pytest.mark.parametrize("looks", range(1, 200, 14))
def test_the_time_limit_holds_at_any_stage(monkeypatch, looks):
    snapshot = weakened(drop(), TWO_DEPTHS)
    whole = solved(snapshot)
    count_looks_as_seconds(monkeypatch)
    decision = solved(snapshot, time_limit_s=looks)
    assert decision["solve_time_s"] <= looks + 15
    assert decision["stop_reason"] == "time_limit" or decision["devices"] == whole["devices"]


@pytest.mark.parametrize(
    ("scheme", "family", "slow", "local_speed"),
    [
        ("non_cooperative", {"seed": 623, "devices": 5, "nodes": 1}, [{"task_bits": 919 * 2e4}] * 2, 2e11),
        ("cooperative", {"seed": 46, "devices": 4, "nodes": 3}, [{"task_flop": 35 * 2e8}], 5.5e10),
    ],
)
def test_stragglers_may_be_the_only_ones_to_send(scheme, family, slow, local_speed):
    """All tasks in the search then have deadlines, and its bound is 0."""
    snapshot = with_fields(drop(**family), *slow, *[{"local_flop_per_s": local_speed}] * 3)
    pure, eased = solved(snapshot, scheme=scheme, straggler_slack=0), solved(snapshot, scheme=scheme)
    assert eased["objective_s"] <= 1.01 * pure["objective_s"]


def in_time(decision):
    return {device["id"] for device in decision["devices"] if device["meets_deadline"]}


@pytest.mark.parametrize("seed", range(5))
def test_all_are_in_time_with_a_deadline_just_over_the_least_latency(seed):
    snapshot = reference.read("munich_10_straggler")
    due = {"deadline_s": 1.003 * solved(snapshot, straggler_slack=0, effort=20)["max_latency_s"]}
    assert len(in_time(solved(with_fields(snapshot, *[due] * 10), seed=seed))) == 10


@each_scheme
@pytest.mark.parametrize("spare", [1e-7, 0.003, 0.5])
def test_slack_costs_no_deadline_whatever_the_weights(scheme, spare):
    snapshot = weakened(drop(1), TWO_DEPTHS)
    due = [
        {"weight": 1, "deadline_s": (1 + spare) * each}
        for each in latencies(solved(snapshot, scheme=scheme, straggler_slack=0))
    ]
    pure, eased = (solved(with_fields(snapshot, *due), scheme=scheme, straggler_slack=slack) for slack in (0, 1))
    assert 0 < len(in_time(pure)) == len(in_time(pure) & in_time(eased))


@for_most_seeds
def test_a_straggler_still_spends_what_its_deadline_leaves():
    snapshot = weakened(drop(), {0: 0.08})
    snapshot = with_fields(
        snapshot, {"weight": 1, "deadline_s": 1.005 * solved(snapshot, straggler_slack=0)["max_latency_s"]}
    )
    decision = solved(snapshot)
    assert (in_time(decision), rest_of(decision, [0]) <= 4e-3) == ({"ue-1"}, True)
