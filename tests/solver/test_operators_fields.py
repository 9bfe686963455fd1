"""Local execution, the cloud's delay, weights and restrictions."""

import math

import pytest
from pydantic import ValidationError

from benchmarks.elasticities import pinned_to
from fran_solver import Snapshot
from tests.physics import close_to
from tests.solver.helpers import (
    ALGORITHMS,
    BRIEFLY,
    SCHEMES,
    drop,
    for_most_seeds,
    latencies,
    lone_device,
    solved,
    with_fields,
)

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)
AIR_S = 2e4 / (2e7 * math.log2(101))


def places(decision):
    return [plan["compute_at"] for plan in decision["devices"]]


def delayed(snapshot, seconds):
    return {**snapshot, "cloud": {**snapshot["cloud"], "delay_s": seconds}}


@pytest.mark.parametrize(
    ("fields", "delay", "place", "seconds"),
    [
        ({"local_flop_per_s": 9e11}, 0, "device", 1e-3),
        ({"local_flop_per_s": 4.5e11}, 0, "cloud", AIR_S + 2e4 / 3e7 + 4.5e-4),
        ({"local_flop_per_s": 4.5e11}, 1e-3, "device", 2e-3),
        ({"local_flop_per_s": 9e11, "allowed_compute_at": ["fog"]}, 0, "fog", AIR_S + 3e-3),
        ({"local_flop_per_s": 9e8, "allowed_nodes": []}, 0, "device", 1),
        ({}, 1e-3, "cloud", AIR_S + 2e4 / 3e7 + 4.5e-4 + 1e-3),
        ({}, 2e-3, "fog", AIR_S + 3e-3),
    ],
)
def test_a_lone_device_gets_the_closed_form(fields, delay, place, seconds):
    decision = solved(with_fields(delayed(lone_device(), delay), {**fields, "weight": 50}))
    assert (places(decision), decision["max_latency_s"]) == ([place], close_to(seconds))
    assert [decision["objective_s"], decision["lower_bound_s"]] == close_to([50 * seconds] * 2)


@each_scheme
@pytest.mark.parametrize("lacking", [{"channels": []}, {"channels": [], "nodes": []}], ids=["links", "nodes"])
def test_a_device_with_no_coverage_computes_its_own_task(scheme, lacking):
    decision = solved(with_fields({**lone_device(), **lacking}, {"local_flop_per_s": 9e9}), scheme=scheme)
    assert (places(decision), decision["max_latency_s"]) == (["device"], close_to(0.1))
    assert decision["bottleneck"]["devices"] == ["d"]


@each_scheme
@pytest.mark.parametrize("speed", [1e13, 1e9])
def test_a_device_that_computes_its_own_task_leaves_the_rest_as_if_it_were_gone(scheme, speed):
    snapshot = drop(devices=6)
    gone = {**snapshot, "devices": snapshot["devices"][1:]}
    gone["channels"] = [link for link in snapshot["channels"] if link["device"] != "ue-1"]
    decision = solved(
        with_fields(snapshot, {"local_flop_per_s": speed, "allowed_compute_at": ["device"]}), scheme=scheme
    )
    assert latencies(decision)[1:] == close_to(latencies(solved(gone, scheme=scheme)))


@each_scheme
@for_most_seeds
def test_some_devices_stay_when_that_relieves_the_others(scheme):
    snapshot = drop(task_flop=6e8, task_bits=4e4)
    own = [{"local_flop_per_s": 6e8 / (1.5e-3 + 2e-4 * k)} for k in range(10)]
    decisions = [solved(with_fields(snapshot, *own), scheme=scheme, effort=effort) for effort in (1, 3)]
    assert "device" in places(decisions[0]) != ["device"] * 10
    assert decisions[1]["objective_s"] <= decisions[0]["objective_s"] < solved(snapshot, scheme=scheme)["objective_s"]


@each_scheme
@pytest.mark.parametrize("algorithm", ["fast", "inexact_mm"])
def test_a_long_delay_keeps_tasks_out_of_the_cloud(scheme, algorithm):
    options = {"scheme": scheme, "algorithm": algorithm}
    assert "cloud" in places(solved(drop(devices=6), **options))
    assert "cloud" not in places(solved(delayed(drop(devices=6), 5e-3), **options))


@each_scheme
@pytest.mark.parametrize("algorithm", ["fast", "inexact_mm"])
def test_weights_of_one_over_the_deadline_meet_deadlines_that_equal_weights_miss(scheme, algorithm):
    snapshot, deadlines = drop(devices=6, nodes=1), [1.6e-3] + [10e-3] * 5
    options = {"scheme": scheme, "algorithm": algorithm}
    decision = solved(with_fields(snapshot, *({"weight": 1 / seconds} for seconds in deadlines)), **options)
    assert decision["objective_s"] <= 1
    assert latencies(decision)[0] <= deadlines[0] < latencies(solved(snapshot, **options))[0]


@each_scheme
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_honours_the_delay_the_weights_and_the_restrictions(scheme, algorithm):
    """The independent check in `solved` holds the decision to each of them."""
    fields = [{"allowed_nodes": ["fog-2"]}, {"allowed_compute_at": ["cloud"]}, {"allowed_compute_at": ["fog"]}]
    snapshot = with_fields(delayed(drop(), 1e-3), *fields, {"allowed_compute_at": []}, {"weight": 7})
    decision = solved(snapshot, scheme=scheme, algorithm=algorithm, **BRIEFLY)
    expected = {"fog": [("ue-2", "no_fog_route")], "cloud": [("ue-3", "no_cloud_route")]}.get(
        algorithm.split("_")[-1], []
    )
    assert [(each["id"], each["reason"]) for each in decision["unserved"]] == [*expected, ("ue-4", "restricted")]


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name not in ("fast", "usual")])
def test_the_papers_algorithms_take_no_local_execution_and_no_other_slack(algorithm):
    with pytest.raises(ValidationError, match=f"local_flop_per_s is not supported by {algorithm}"):
        solved(with_fields(lone_device(), {"local_flop_per_s": 1e9}), algorithm=algorithm)
    with pytest.raises(ValidationError, match=f"straggler_slack is not supported by {algorithm}"):
        solved(lone_device(), algorithm=algorithm, straggler_slack=0.05)
    unused = {"local_flop_per_s": 1e9, "allowed_compute_at": ["fog", "cloud"]}
    assert solved(with_fields(lone_device(), unused), algorithm=algorithm, straggler_slack=0)["devices"]


@pytest.mark.parametrize(
    ("snapshot", "fields", "reason"),
    [
        (lone_device(), {"allowed_nodes": []}, "restricted"),
        (lone_device(), {"allowed_compute_at": ["device"]}, "restricted"),
        (lone_device(compute=0), {"allowed_compute_at": ["fog"]}, "restricted"),
        (lone_device(gain=0), {"allowed_compute_at": ["fog"], "local_flop_per_s": 1e9}, "restricted"),
        (lone_device(gain=0), {"allowed_nodes": []}, "no_link"),
        (lone_device(compute=0, cloud=0), {"allowed_nodes": []}, "no_capacity"),
    ],
)
def test_restrictions_are_the_reason_only_if_they_take_the_last_route(snapshot, fields, reason):
    assert solved(with_fields(snapshot, fields))["unserved"] == [{"id": "d", "reason": reason}]


def test_allowed_nodes_do_not_bind_a_cooperative_cloud_task():
    assert places(solved(with_fields(lone_device(), {"allowed_nodes": []}), scheme="cooperative")) == ["cloud"]


@each_scheme
@pytest.mark.parametrize("seed", range(3))
@for_most_seeds
def test_with_every_device_pinned_the_beams_and_shares_are_still_tuned(scheme, seed):
    snapshot = drop(seed)
    free = solved(snapshot, scheme=scheme)
    pinned = solved(pinned_to(snapshot, free), scheme=scheme)
    assert pinned["objective_s"] <= 1.02 * free["objective_s"]
    assert pinned["stop_reason"] == "converged"


def test_an_allowed_node_must_exist_and_may_be_an_integer():
    snapshot = lone_device()
    with pytest.raises(ValidationError, match=r"devices\.0\.allowed_nodes\.1\n  unknown node 'm'"):
        Snapshot.model_validate(with_fields(snapshot, {"allowed_nodes": ["n", "m"]}))
    snapshot["nodes"][0]["id"] = snapshot["channels"][0]["node"] = "7"
    assert Snapshot.model_validate(with_fields(snapshot, {"allowed_nodes": [7]})).devices[0].allowed_nodes == ["7"]
