"""Plans without beams."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.physics import assert_feasible, close_to
from tests.service.bodies import overloaded
from tests.solver.helpers import SCHEMES, drop, evaluated, latencies, solved, with_fields
from tests.solver.strategies import operated

NR = {"subbands": 4, "allocation": "contiguous", "mcs_table": "qam64"}


def routes_of(decision):
    devices = [{name: device[name] for name in ("id", "compute_at", "node")} for device in decision["devices"]]
    return {name: decision[name] for name in ("scheme", "goal", "unserved")} | {"devices": devices}


def in_turn(scheme, snapshot):
    """Routes that no solver would choose."""
    devices = []
    for index, device in enumerate(snapshot["devices"]):
        place, node = ["fog", "cloud"][index % 2], snapshot["nodes"][index // 2 % 2]["id"]
        is_joint = (place, scheme) == ("cloud", "cooperative")
        devices.append({"id": device["id"], "compute_at": place, "node": None if is_joint else node})
    return {"scheme": scheme, "goal": "latency", "unserved": [], "devices": devices}


@pytest.mark.parametrize(
    ("scheme", "snapshot"),
    [
        *((scheme, drop(devices=6)) for scheme in SCHEMES),
        ("non_cooperative", drop(devices=5, nodes=2, radio=NR, precoding="nr_non_coherent")),
    ],
    ids=[*SCHEMES, "5G"],
)
def test_the_routes_are_kept_and_the_rest_is_what_fast_chooses_for_them(scheme, snapshot):
    evaluation = evaluated(snapshot, plan := in_turn(scheme, snapshot))
    assert (evaluation["completed"], evaluation["feasible"]) == (True, True)
    assert routes_of(evaluation | {"scheme": scheme}) == plan
    pins = [{"allowed_compute_at": each["compute_at"], "allowed_nodes": each["node"]} for each in plan["devices"]]
    decision = solved(
        with_fields(snapshot, *({name: pin and [pin] for name, pin in each.items()} for each in pins)), scheme=scheme
    )
    assert latencies(evaluation) == close_to(latencies(decision))
    assert_feasible(snapshot, decision | {"devices": evaluation["devices"], "nodes": evaluation["nodes"]})


def test_routes_may_be_a_data_frames_records():
    plan = in_turn("cooperative", snapshot := drop(devices=2, nodes=2))
    records = pd.DataFrame(plan["devices"]).to_dict("records")
    assert evaluated(snapshot, plan | {"devices": records}) == evaluated(snapshot, plan)


def test_our_own_routes_do_as_well_without_their_beams():
    decision = solved(snapshot := drop())
    plan = routes_of(decision)
    assert evaluated(snapshot, plan)["objective_s"] == pytest.approx(decision["objective_s"], rel=0.02)
    assert not evaluated(snapshot, decision)["completed"]
    plan["devices"][1] = decision["devices"][1]
    with pytest.raises(ValidationError, match="give them for all devices that send, or none"):
        evaluated(snapshot, plan)


@pytest.mark.parametrize("place", ["cloud", "device"])
@pytest.mark.parametrize(
    "name", ["first_subband", "subband_count", "tpmi", "mcs", "power_w", "compute_flop_per_s", "fronthaul_bit_per_s"]
)
def test_a_choice_that_completion_would_lose_is_refused(name, place):
    plan = in_turn("non_cooperative", snapshot := drop(devices=2, nodes=2, radio=NR, precoding="nr_non_coherent"))
    plan["devices"][1] |= {name: 1, "compute_at": place}
    with pytest.raises(ValidationError, match="can't be kept in a plan without beams") as refusal:
        evaluated(snapshot, plan)
    assert [error["loc"] for error in refusal.value.errors()] == [("devices", 1, name)]


def test_so_is_a_compression_but_not_the_silence_of_a_device_that_sends_nothing():
    plan = in_turn("cooperative", snapshot := drop(devices=2, nodes=2, device_antennas=1, local_flop_per_s=1e9))
    plan["devices"][0] = {"id": "ue-1", "compute_at": "device", "power_w": 0, "beamformer": {"re": [0], "im": [0]}}
    assert evaluated(snapshot, plan)["feasible"]
    with pytest.raises(ValidationError, match=r"nodes.0.compression\s+can't be kept"):
        evaluated(snapshot, plan | {"nodes": [{"id": "fog-1", "compression": {"re": [[1] * 8], "im": [[0] * 8]}}]})


@pytest.mark.parametrize(
    ("fields", "route", "code", "is_scored"),
    [
        ({"allowed_compute_at": ["cloud"]}, {}, "not_allowed", True),
        ({}, {"node": "elsewhere"}, "unknown_node", False),
        ({}, {"node": None}, "wrong_node", False),
        ({}, {"node": "fog-3"}, "no_capacity", False),
        ({}, {"node": None, "compute_at": "device"}, "no_capacity", False),
        ({}, {"id": "stranger"}, "unknown_device missing_device", False),
    ],
)
def test_a_bad_route_is_its_only_violation_and_the_others_are_served(fields, route, code, is_scored):
    snapshot = drop(devices=4, nodes=3, node_flop_per_s=[3e11, 3e11, 0], precoding="nr_non_coherent")
    plan = in_turn("non_cooperative", snapshot)
    plan["devices"][0] |= route
    evaluation = evaluated(with_fields(snapshot, fields), plan)
    assert [violation["code"] for violation in evaluation["violations"]] == code.split()
    assert (evaluation["feasible"], evaluation["objective_s"] is not None) == (False, is_scored)
    assert None not in latencies(evaluation)[-3:]


def test_the_plans_goal_is_pursued_and_an_overloaded_plan_is_late():
    snapshot = overloaded()["snapshot"]
    plan = routes_of(solved(snapshot, goal="deadlines"))
    timely, thrifty = (evaluated(snapshot, plan | {"goal": goal}) for goal in ("deadlines", "energy"))
    assert (timely["violations"], thrifty["violations"], len(timely["unserved"])) == ([], [], 3)
    assert thrifty["weighted_energy_j"] < 0.9 * timely["weighted_energy_j"]
    evaluation = evaluated(snapshot, routes_of(solved(snapshot)) | {"goal": "deadlines"})
    assert {violation["code"] for violation in evaluation["violations"]} == {"late"}
    assert None not in latencies(evaluation)


@settings(max_examples=40)
@given(operated(), st.sampled_from(SCHEMES), st.sampled_from(["latency", "deadlines"]), st.data())
def test_any_routes_are_scored_and_each_endless_task_has_a_violation(snapshot, scheme, goal, data):
    places, nodes = st.sampled_from(["fog", "cloud", "device"]), st.sampled_from([None, "n0", "n0", "n1"])
    routes = [
        {"id": each["id"], "compute_at": data.draw(places), "node": data.draw(nodes)} for each in snapshot["devices"]
    ]
    evaluation = evaluated(snapshot, {"scheme": scheme, "goal": goal, "devices": routes})
    endless = {each["id"] for each in evaluation["devices"] if each["latency"]["total_s"] is None}
    assert endless <= {violation["device"] for violation in evaluation["violations"]}
    assert {violation["code"] for violation in evaluation["violations"]}.isdisjoint({"power", "fronthaul", "no_share"})
    assert evaluation["feasible"] == (not evaluation["violations"])
