import numpy as np
import pytest
from pydantic import ValidationError

from fran_solver.channel_model import draw_snapshot
from fran_solver.schema.packed import gains_of
from fran_solver.schema.scenario import Scenario
from tests.physics import complex_array
from tests.solver.helpers import drop


def test_the_defaults_are_the_papers_first_example():
    snapshot = drop()
    assert (snapshot["bandwidth_hz"], snapshot["cloud"]) == (20e6, {"compute_flop_per_s": 2e12})
    nodes = [(node["compute_flop_per_s"] / 1e9, node["fronthaul_bit_per_s"] / 1e6) for node in snapshot["nodes"]]
    assert nodes == [(300, 30), (400, 35), (400, 40), (500, 50)]
    tasks = [(device["task_flop"] / 1e6, device["task_bits"] / 1e3) for device in snapshot["devices"]]
    assert tasks == [(200, 20)] * 3 + [(600, 40)] * 4 + [(800, 60)] * 3
    assert [complex_array(link).shape for link in snapshot["channels"]] == [(8, 4)] * 40


@pytest.mark.parametrize(("position", "distance"), [([300, 0, 400], 500), ([0, -2000], 2000), ([0, 0], 10)])
def test_gains_follow_the_papers_model(position, distance):
    snapshot = drop(node_positions_m=[[0, 0]], device_positions_m=[position] * 1500, node_antennas=32)
    parts = np.array([[link["re"], link["im"]] for link in snapshot["channels"]])
    variance = (parts**2).mean(axis=(1, 2, 3), keepdims=True)
    shadowing_db = 10 * np.log10(variance / (2000 / distance) ** 3)
    assert (shadowing_db.mean(), shadowing_db.std()) == pytest.approx((0, 8), abs=0.5)
    fading = parts / np.sqrt(variance)
    assert (fading.mean(), (fading[:, 0] * fading[:, 1]).mean(), (fading**4).mean()) == pytest.approx(
        (0, 0, 3), abs=0.05
    )


def test_random_positions_fill_the_disc_evenly():
    places = np.array([device["position_m"] for device in drop(devices=2000, nodes=1, radius_m=50)["devices"]])
    radii = np.linalg.norm(places, axis=1)
    assert radii.max() <= 50.001
    assert ((radii < 25).mean(), *(places > 0).mean(axis=0)) == pytest.approx((0.25, 0.5, 0.5), abs=0.04)


def test_the_seed_decides_and_more_devices_or_other_tasks_change_no_channel():
    assert drop(3) == drop(3)
    assert drop(3)["channels"] != drop(4)["channels"]
    assert drop(3, devices=12, task_bits=1)["channels"][:40] == drop(3)["channels"]


def test_the_links_that_are_kept_are_each_devices_strongest():
    sizes = {"nodes": 6, "node_antennas": [1, 2], "device_antennas": 1}
    every, kept = drop(**sizes)["channels"], drop(**sizes, links_per_device=2)["channels"]
    for k in range(10):
        by_strength = sorted(every[6 * k : 6 * k + 6], key=lambda link: np.linalg.norm(complex_array(link)))
        assert kept[2 * k : 2 * k + 2] == sorted(by_strength[-2:], key=every.index)


def drawn(**fields):
    return draw_snapshot(Scenario(**fields))


def gains(subbands, **fields):
    """[link, subband, node antenna, device antenna]"""
    return gains_of(drawn(radio={"subbands": subbands}, **fields).packed_channels)


def test_without_a_radio_the_snapshot_has_only_the_papers_fields():
    snapshot = drawn(delay_spread_s=1e-6).model_dump(exclude_unset=True)
    assert snapshot == drawn().model_dump(exclude_unset=True)
    assert snapshot.keys() == {"bandwidth_hz", "cloud", "nodes", "devices", "channels"}
    assert "precoding" not in snapshot["devices"][0]


@pytest.mark.parametrize("fields", [{"pack": True}, {"radio": {}}, {"radio": {"subbands": 12}, "delay_spread_s": 0}])
def test_a_flat_channel_is_the_listed_one_packed(fields):
    sizes = {"node_antennas": [2, 3], "device_antennas": [1, 4], "links_per_device": 2}
    packed = drawn(**sizes, **fields)
    assert packed.packed_channels.shape == [20, 1, 3, 4]
    for ours, listed in zip(packed.channels, drawn(**sizes).channels, strict=True):
        assert (ours.device, ours.node) == (listed.device, listed.node)
        np.testing.assert_allclose([ours.re, ours.im], [listed.re, listed.im], rtol=1e-7)


def test_subbands_sample_one_response_through_the_flat_channel():
    np.testing.assert_allclose(gains(9)[:, 1::3], gains(3), rtol=1e-5)
    np.testing.assert_allclose(gains(3)[:, 1:2], gains(1), rtol=1e-5)


def test_more_devices_or_fewer_links_change_no_subband():
    every, kept = gains(4), drawn(radio={"subbands": 4}, links_per_device=1).packed_channels
    assert np.array_equal(gains(4, devices=12, precoding="nr_non_coherent")[:40], every)
    assert np.array_equal(gains_of(kept), every.reshape(10, 4, 4, 8, 4)[kept.device_index, kept.node_index])


@pytest.mark.parametrize("fields", [{}, {"delay_spread_s": 2e-8}, {"delay_spread_s": 1e-6, "bandwidth_hz": 5e6}])
def test_subbands_keep_the_models_strength_and_correlate_as_an_exponential_profile_does(fields):
    sizes = {"devices": 1500, "nodes": 1, "node_antennas": 32}
    power = (abs(gains(1, **sizes)) ** 2).mean(axis=(1, 2, 3), keepdims=True)
    fading = gains(8, **sizes, **fields) / np.sqrt(power)
    correlation = np.einsum("lsij,ltij->st", fading, fading.conj(), dtype=complex) / fading[:, 0].size
    apart_hz = np.subtract.outer(range(8), range(8)) * fields.get("bandwidth_hz", 20e6) / 8
    expected = 1 / (1 + 2j * np.pi * apart_hz * fields.get("delay_spread_s", 1e-7))
    np.testing.assert_allclose(correlation, expected, atol=0.025)


def test_devices_take_the_codebooks_in_turn():
    devices = drawn(devices=3, precoding=["nr_fully_coherent", "any"], device_antennas=[2, 3]).devices
    assert [device.precoding for device in devices] == ["nr_fully_coherent", "any", "nr_fully_coherent"]


def test_a_radio_may_have_no_devices():
    assert drawn(devices=0, radio={"subbands": 4}).channels == []


def test_devices_take_deadlines_values_and_energy_figures_in_turn():
    columns = {
        "deadline_s": [0.01, 0.05],
        "value": [1, 3],
        "return_delay_s": [0, 0.001],
        "amplifier_efficiency": [0.3, 1],
        "circuit_power_w": [0.1, 0],
        "local_flop_per_s": [0, 1e9],
        "local_joule_per_flop": [0, 1e-10],
        "energy_weight": [0, 2],
    }
    devices = drawn(devices=3, **columns).devices
    for name, (first, second) in columns.items():
        assert [getattr(device, name) for device in devices] == [first, second, first]
    assert {(each.deadline_s, each.weight) for each in drawn(devices=2, deadline_s=0.25).devices} == {(0.25, None)}


def test_drawn_deadlines_are_log_uniform_in_their_range():
    devices = drawn(devices=2000, nodes=1, deadline_range_s=[0.001, 10]).devices
    decades = np.log10([device.deadline_s for device in devices])
    assert np.histogram(decades, range(-3, 2))[0].sum() == 2000
    assert np.histogram(decades, range(-3, 2))[0] == pytest.approx([500] * 4, abs=60)
    assert {device.deadline_s for device in drawn(deadline_range_s=[1 / 3, 1 / 3]).devices} == {1 / 3}


def test_the_seed_decides_the_deadlines_and_they_change_nothing_else():
    def deadlines(**fields):
        return [device.deadline_s for device in drawn(deadline_range_s=[0.01, 0.1], **fields).devices]

    assert deadlines(seed=3, devices=12)[:10] == deadlines(seed=3) != deadlines(seed=4)
    snapshot = drawn(deadline_range_s=[0.01, 0.1]).model_dump(exclude_unset=True)
    for device in snapshot["devices"]:
        del device["deadline_s"]
    assert snapshot == drawn().model_dump(exclude_unset=True)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"deadline_range_s": [0.1, 0.01]}, "0.1 is more than 0.01"),
        ({"deadline_range_s": [0.01, 0.1], "deadline_s": 0.1}, "not both"),
        ({"deadline_range_s": [0.01]}, "at least 2"),
        ({"deadline_range_s": [0, 0.1]}, "greater than or equal"),
    ],
)
def test_a_bad_range_of_deadlines_is_refused(fields, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Scenario(**fields)
    assert refusal.value.errors()[0]["loc"][0] == "deadline_range_s"
