import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from benchmarks.drops import FAMILIES, draw
from fran_solver import Options, Snapshot, evaluate, solve
from tests.physics import assert_feasible, close_to
from tests.service.bodies import ABSENT, with_value
from tests.solver.helpers import ALGORITHMS, BRIEFLY, SCHEMES, drop, evaluated, latencies, solved, without_shares
from tests.solver.strategies import any_amount, extreme_snapshots, operated

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def three_places(scheme="non_cooperative"):
    """A request in which ue-1 is in the fog at fog-1, ue-2 in the cloud, and ue-3 on its own processor."""
    snapshot = drop(devices=3, nodes=2, device_antennas=1, node_antennas=2)
    for device, place in zip(snapshot["devices"], ("fog", "cloud", "device"), strict=True):
        device.update(allowed_compute_at=[place], allowed_nodes=["fog-1"], local_flop_per_s=1e11)
    decision = solved(snapshot, scheme=scheme)
    for device in snapshot["devices"]:
        del device["allowed_compute_at"], device["allowed_nodes"]
    return {"snapshot": snapshot, "decision": decision}


def scored(request):
    return evaluated(request["snapshot"], request["decision"])


def found(evaluation):
    return [(each["code"], each["device"], each["node"]) for each in evaluation["violations"]]


@each_scheme
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithms_decision_evaluates_to_itself(scheme, algorithm):
    snapshot = Snapshot.model_validate(draw(FAMILIES["mixed antennas"], 0))
    decision = solve(snapshot, Options(algorithm=algorithm, scheme=scheme, **BRIEFLY))
    evaluation = evaluate(snapshot, decision)
    assert (evaluation.feasible, evaluation.objective_s) == (True, close_to(decision.objective_s))
    assert latencies(evaluation.model_dump()) == close_to(latencies(decision.model_dump()))


@each_scheme
@pytest.mark.parametrize("name", ["paper", "weak signal", "uneven", "operated", "24 devices"])
def test_shares_that_are_left_out_are_the_solvers_own(scheme, name):
    snapshot = draw(FAMILIES[name], 1)
    decision = solved(snapshot, scheme=scheme, straggler_slack=0)
    evaluation = evaluated(snapshot, without_shares(decision))
    assert latencies(evaluation) == close_to(latencies(decision))
    assert_feasible(snapshot, {**decision, **evaluation})


def test_the_best_shares_beat_a_baselines_equal_ones():
    decision = solved(drop(), algorithm="nearest_cloud")
    assert evaluated(drop(), without_shares(decision))["objective_s"] < 0.95 * decision["objective_s"]


def test_an_earlier_decision_is_scored_on_newer_channels_whatever_it_reports():
    decision, newer = solved(drop()), drop(seed=1)
    evaluation = evaluated(newer, {**decision, "devices": decision["devices"][::-1], "objective_s": "stale"})
    assert evaluation["objective_s"] > 1.5 * decision["objective_s"]
    assert_feasible(newer, {**decision, **evaluation})


FOG, CLOUD, LOCAL = (f"/decision/devices/{index}" for index in range(3))


@pytest.mark.parametrize(
    ("pointer", "value", "violations", "is_finite"),
    [
        (f"{FOG}/beamformer/re", [1.01], [("power", "ue-1", "fog-1")], True),
        (f"{LOCAL}/beamformer/re", [1e-9], [("power", "ue-3", None)], True),
        (f"{FOG}/beamformer", {"re": [0], "im": [0]}, [("no_signal", "ue-1", "fog-1")], False),
        (f"{FOG}/beamformer", {"re": [1e-160], "im": [0]}, [("no_signal", "ue-1", "fog-1")], False),
        (f"{FOG}/compute_flop_per_s", 3.1e11, [("node_compute", None, "fog-1")], True),
        (f"{CLOUD}/compute_flop_per_s", 3e12, [("cloud_compute", None, None)], True),
        (f"{LOCAL}/compute_flop_per_s", 2e11, [("device_compute", "ue-3", None)], True),
        (f"{CLOUD}/fronthaul_bit_per_s", 3.1e7, [("fronthaul", None, "fog-1")], True),
        (f"{FOG}/fronthaul_bit_per_s", 1e6, [("fronthaul", None, "fog-1")], True),
        (f"{FOG}/compute_flop_per_s", 0, [("no_share", "ue-1", "fog-1")], False),
        (f"{CLOUD}/fronthaul_bit_per_s", 0, [("no_share", "ue-2", "fog-1")], False),
        (f"{FOG}/node", None, [("wrong_node", "ue-1", None)], False),
        (f"{LOCAL}/node", "fog-1", [("wrong_node", "ue-3", "fog-1")], True),
        (f"{FOG}/node", "fog-9", [("unknown_node", "ue-1", "fog-9")], False),
        (f"{FOG}/id", "ue-9", [("unknown_device", "ue-9", None), ("missing_device", "ue-1", None)], False),
        (LOCAL, ABSENT, [("missing_device", "ue-3", None)], False),
        ("/snapshot/devices/0/allowed_nodes", ["fog-2"], [("not_allowed", "ue-1", "fog-1")], True),
        ("/snapshot/devices/2/allowed_compute_at", ["fog"], [("not_allowed", "ue-3", None)], True),
        ("/snapshot/channels/0", ABSENT, [("no_link", "ue-1", "fog-1")], False),
    ],
)
def test_each_broken_constraint_is_named(pointer, value, violations, is_finite):
    evaluation = scored(with_value(pointer, value, three_places()))
    assert (evaluation["feasible"], found(evaluation)) == (False, violations)
    assert (evaluation["max_latency_s"] is not None) == (evaluation["objective_s"] is not None) == is_finite


@pytest.mark.parametrize(
    ("pointer", "value", "violation"),
    [
        ("/snapshot/nodes/0/compute_flop_per_s", 0, ("no_capacity", "ue-1", "fog-1")),
        ("/snapshot/nodes/0/fronthaul_bit_per_s", 0, ("no_capacity", "ue-2", "fog-1")),
        ("/snapshot/cloud", None, ("no_capacity", "ue-2", "fog-1")),
        ("/snapshot/devices/2/local_flop_per_s", 0, ("no_capacity", "ue-3", None)),
    ],
)
def test_a_task_with_nowhere_to_go_never_ends_and_the_others_are_still_scored(pointer, value, violation):
    request = three_places()
    evaluation = scored(with_value(pointer, value, {**request, "decision": without_shares(request["decision"])}))
    assert found(evaluation) == [violation]
    assert [plan["id"] for plan in evaluation["devices"] if plan["latency"]["total_s"] is None] == [violation[1]]


def test_compression_is_scored_as_given():
    request = three_places("cooperative")
    before, finer, padded = scored(request), copy.deepcopy(request), copy.deepcopy(request)
    for part in ("re", "im"):
        matrix = np.array(request["decision"]["nodes"][0]["compression"][part])
        finer["decision"]["nodes"][0]["compression"][part] = (2 * matrix).tolist()
        padded["decision"]["nodes"][0]["compression"][part] = np.tile(matrix / 3, (9, 1)).tolist()
    assert found(scored(finer)) == [("fronthaul", None, "fog-1")]
    assert latencies(scored(finer))[1] < latencies(before)[1]
    assert latencies(scored(padded)) == close_to(latencies(before))
    assert found(scored(with_value("/decision/nodes", None, request))) == [("no_signal", "ue-2", None)]


@pytest.mark.parametrize(
    ("scheme", "pointer", "value", "text"),
    [
        ("non_cooperative", f"{FOG}/compute_flop_per_s", None, "give all or none"),
        ("non_cooperative", f"{CLOUD}/fronthaul_bit_per_s", None, "give all or none"),
        ("non_cooperative", f"{FOG}/beamformer", None, "is required"),
        ("non_cooperative", f"{FOG}/beamformer/im", [0, 0], "has length 2, but must have 1"),
        ("non_cooperative", f"{FOG}/id", "ue-2", "duplicate id"),
        ("non_cooperative", f"{FOG}/compute_flops", 1, "nearest known field is 'compute_flop_per_s'"),
        ("non_cooperative", "/decision/nodes/0/compression", {"re": [[1, 0]], "im": [[0, 0]]}, "only for the coop"),
        ("non_cooperative", f"{FOG}/beamformer/re", np.array([0.3 + 0.3j]), "holds complex ones"),
        ("cooperative", "/decision/nodes/0/compression/re", [[0, np.complex64(1j)]], "holds complex ones"),
        ("cooperative", "/snapshot/channels/0/re", np.ones((2, 1), complex), "holds complex ones"),
        ("cooperative", "/snapshot/devices/0/deadline_s", 0, "greater than or equal to"),
        ("cooperative", "/decision", {"status": "succeeded", "decision": {}}, "of a job, give only"),
        ("cooperative", "/decision/nodes/0/compression/re", [[1]], "each row must have length 2"),
        ("cooperative", "/decision/nodes/0/compression/im", [], "has 0 rows, but re has 1"),
    ],
)
def test_a_malformed_plan_is_refused(scheme, pointer, value, text):
    with pytest.raises(ValidationError, match=text):
        scored(with_value(pointer, value, three_places(scheme)))


@st.composite
def plans_for(draw, snapshot):
    """Anything that is well formed."""
    entries = st.one_of(st.just(0), st.floats(-300, 30).map(lambda exponent: 10**exponent), st.floats(-0.1, 0.1))
    scheme, has_shares = draw(st.sampled_from(SCHEMES)), draw(st.booleans())

    def vector(size):
        return draw(st.lists(entries, min_size=size, max_size=size))

    devices = [
        {
            "id": device["id"],
            "compute_at": draw(st.sampled_from(["fog", "cloud", "device"])),
            "node": draw(st.sampled_from([None, "n0", "n0", "n1"])),
            "beamformer": {"re": vector(device["antennas"]), "im": vector(device["antennas"])},
            **{name: abs(draw(entries)) for name in ("compute_flop_per_s", "fronthaul_bit_per_s") if has_shares},
        }
        for device in snapshot["devices"]
    ]
    nodes = [
        {"id": node["id"], "compression": {part: [vector(node["antennas"])] for part in ("re", "im")}}
        for node in snapshot["nodes"]
        if scheme == "cooperative" and draw(st.booleans())
    ]
    return {"scheme": scheme, "devices": devices, "nodes": nodes}


@pytest.mark.filterwarnings("error")
@given(st.one_of(operated(), operated(extreme_snapshots, any_amount)), st.data())
def test_any_plan_is_scored_and_each_endless_task_has_a_violation(snapshot, data):
    evaluation = evaluated(snapshot, data.draw(plans_for(snapshot)))
    endless = {plan["id"] for plan in evaluation["devices"] if plan["latency"]["total_s"] is None}
    assert endless <= {each["device"] for each in evaluation["violations"]}
    assert (evaluation["max_latency_s"] is None) == bool(endless)
