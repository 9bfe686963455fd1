import copy
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fran_solver import Options, Snapshot, solve
from tests.physics import close_to, complex_array
from tests.solver.helpers import ALGORITHMS, BRIEFLY, SCHEMES, solved


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def maybe_zero(values):
    return st.one_of(values, values, st.just(0))


@st.composite
def snapshots(draw, amounts=decades, snr_decades=(-10, 9)):
    """Small networks with gaps of every kind, and with channels of full rank, of rank one, and shared."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = [
        {
            "id": f"n{index}",
            "antennas": draw(st.integers(1, 6)),
            "noise_power_w": 1e-12,
            "compute_flop_per_s": draw(maybe_zero(amounts(8, 13))),
            "fronthaul_bit_per_s": draw(maybe_zero(amounts(5, 10))),
        }
        for index in range(draw(st.integers(1, 4)))
    ]
    devices = [
        {
            "id": f"d{index}",
            "antennas": draw(st.integers(1, 5)),
            "max_power_w": 0.1,
            "task_bits": draw(amounts(2, 7)),
            "task_flop": draw(amounts(5, 11)),
        }
        for index in range(draw(st.integers(1, 7)))
    ]
    channels = []
    for device in devices:
        for node in nodes:
            shape = node["antennas"], device["antennas"]
            kind = draw(st.sampled_from(["random", "random", "random", "ones", "zero", "unlisted"]))
            gain = random.normal(size=(*shape, 2)) @ [1, 1j] if kind == "random" else np.full(shape, kind == "ones")
            gain = gain * np.sqrt(10 ** random.uniform(*snr_decades) * 1e-11 / gain.size)
            if kind != "unlisted":
                link = {"device": device["id"], "node": node["id"]}
                channels.append({**link, "re": gain.real.tolist(), "im": gain.imag.tolist()})
    cloud = {"cloud": {"compute_flop_per_s": draw(maybe_zero(amounts(9, 14)))}} if draw(st.integers(0, 3)) else {}
    return {"bandwidth_hz": draw(amounts(5, 9)), **cloud, "nodes": nodes, "devices": devices, "channels": channels}


extreme_snapshots = snapshots(amounts=lambda *_: decades(-9, 29.9), snr_decades=(-30, 18))
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def has_route(snapshot, device):
    nodes, cloud = {node["id"]: node for node in snapshot["nodes"]}, snapshot.get("cloud", {}).get("compute_flop_per_s")
    return any(
        np.linalg.norm(complex_array(link), 2) ** 2 * device["max_power_w"] / node["noise_power_w"] >= 1e-8
        and (node["compute_flop_per_s"] or (cloud and node["fronthaul_bit_per_s"]))
        for link in snapshot["channels"]
        if link["device"] == device["id"] and (node := nodes[link["node"]])
    )


@each_scheme
@given(snapshots())
def test_decisions_are_feasible_and_serve_every_device_with_a_route(scheme, snapshot):
    served = [device["id"] for device in solved(snapshot, scheme=scheme)["devices"]]
    assert served == [device["id"] for device in snapshot["devices"] if has_route(snapshot, device)]


@each_scheme
@settings(max_examples=40)
@given(snapshots())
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


def assert_finite(snapshot, options):
    decision = solve(Snapshot.model_validate(snapshot), options)
    assert all(0 < device.latency.total_s < np.inf for device in decision.devices)
    assert decision.lower_bound_s <= decision.objective_s


@settings(max_examples=50)
@given(snapshots(), st.integers(0, 9))
def test_cooperation_never_loses_to_a_plan_without_the_cloud(snapshot, seed):
    cooperative = solved(snapshot, scheme="cooperative", seed=seed)
    for rival in (solved(snapshot, seed=seed), solved({**snapshot, "cloud": {"compute_flop_per_s": 0}}, seed=seed)):
        if [device["compute_at"] for device in rival["devices"]] == ["fog"] * len(cooperative["devices"]):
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


@settings(max_examples=30)
@given(snapshots(), st.randoms())
def test_the_order_of_the_channels_changes_nothing(snapshot, random):
    shuffled = {**snapshot, "channels": random.sample(snapshot["channels"], len(snapshot["channels"]))}
    assert solved(shuffled)["devices"] == solved(snapshot)["devices"]
