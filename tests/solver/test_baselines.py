import math
from collections import Counter

import numpy as np
import pytest

from tests.physics import close_to, complex_array
from tests.solver.helpers import SCHEMES, drop, solved

LINE = {"node_positions_m": [[0, 0], [100, 0], [200, 0]], "device_positions_m": [[10, 0], [20, 0], [190, 0, 5]]}


def nodes_chosen(snapshot, algorithm, **options):
    return [device["node"] for device in solved(snapshot, algorithm=algorithm, **options)["devices"]]


def link_of(snapshot, device, node):
    return next(link for link in snapshot["channels"] if (link["device"], link["node"]) == (device, node))


def test_nearest_takes_the_nearest_node_that_it_can_use():
    assert nodes_chosen(drop(**LINE), "nearest_fog") == ["fog-1", "fog-1", "fog-3"]
    gaps = drop(**LINE, node_flop_per_s=[0, 1e11, 1e11], fronthaul_bit_per_s=[1e7, 1e7, 0])
    assert nodes_chosen(gaps, "nearest_fog") == ["fog-2", "fog-2", "fog-3"]
    assert nodes_chosen(gaps, "nearest_cloud") == ["fog-1", "fog-1", "fog-2"]
    gaps["channels"].remove(link_of(gaps, "ue-1", "fog-1"))
    assert nodes_chosen(gaps, "nearest_cloud") == ["fog-2", "fog-1", "fog-2"]


def test_height_counts_as_distance():
    snapshot = drop(node_positions_m=[[0, 0, 90], [50, 0]], device_positions_m=[[0, 0]])
    assert nodes_chosen(snapshot, "nearest_fog") == ["fog-2"]


def test_without_a_position_nearest_takes_the_strongest_link():
    snapshot = drop()
    by_distance = nodes_chosen(snapshot, "nearest_fog")
    del snapshot["nodes"][2]["position_m"]
    strongest = [
        max(snapshot["channels"][4 * k : 4 * k + 4], key=lambda link: np.linalg.norm(complex_array(link), 2))["node"]
        for k in range(10)
    ]
    assert nodes_chosen(snapshot, "nearest_fog") == strongest != by_distance


def test_random_takes_each_usable_node_about_as_often():
    chosen = Counter(nodes_chosen(drop(devices=300, node_flop_per_s=[1e11, 0, 1e11, 1e11]), "random_fog"))
    assert chosen == {name: pytest.approx(100, abs=25) for name in ("fog-1", "fog-3", "fog-4")}


@pytest.mark.parametrize("algorithm", ["nearest_fog", "nearest_cloud", "random_fog", "random_cloud"])
def test_shares_are_equal_and_beams_are_matched_at_full_power(algorithm):
    snapshot = drop(device_antennas=[1, 4], node_antennas=[8, 2])
    plans, nodes = solved(snapshot, algorithm=algorithm)["devices"], {node["id"]: node for node in snapshot["nodes"]}
    for plan in plans:
        gain, node = complex_array(link_of(snapshot, plan["id"], plan["node"])), nodes[plan["node"]]
        assert np.linalg.norm(gain @ complex_array(plan["beamformer"])) == close_to(np.linalg.norm(gain, 2))
        sharing = sum(other["node"] == plan["node"] for other in plans)
        in_fog = ("fog", node["compute_flop_per_s"] / sharing, 0)
        in_cloud = ("cloud", 2e12 / 10, node["fronthaul_bit_per_s"] / sharing)
        shares = plan["compute_at"], plan["compute_flop_per_s"], plan["fronthaul_bit_per_s"]
        assert shares == (in_fog if algorithm.endswith("fog") else in_cloud)


def test_cooperative_quantisation_is_uniform_and_fills_each_link():
    snapshot = drop(fronthaul_bit_per_s=[3e7, 0, 2e8, 2e9])
    decision = solved(snapshot, algorithm="nearest_cloud", scheme="cooperative")
    assert decision["nodes"][1]["compression"] is None
    for node, load in zip(snapshot["nodes"], decision["nodes"], strict=True):
        assert load["fronthaul_used_bit_per_s"] == close_to(node["fronthaul_bit_per_s"])
        if load["compression"]:
            matrix = complex_array(load["compression"])
            assert np.array_equal(matrix, matrix[0, 0] * np.eye(8))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("place", "other", "lack"), [("fog", "cloud", "node_flop_per_s"), ("cloud", "fog", "fronthaul_bit_per_s")]
)
def test_a_device_with_no_route_of_the_kind_is_unserved(scheme, place, other, lack):
    snapshot = drop(devices=2, nodes=2, **{lack: [0, 1e9]})
    snapshot["channels"].remove(link_of(snapshot, "ue-1", "fog-2"))
    decision = solved(snapshot, algorithm=f"random_{place}", scheme=scheme)
    assert decision["unserved"] == [{"id": "ue-1", "reason": f"no_{place}_route"}]
    assert solved(snapshot, algorithm=f"random_{other}", scheme=scheme)["unserved"] == []


def test_a_baselines_bound_holds_for_plans_of_any_kind():
    snapshot = drop(node_flop_per_s=1e9)
    bound = solved(snapshot, algorithm="nearest_fog")["lower_bound_s"]
    assert math.isclose(bound, solved(snapshot)["lower_bound_s"])
