import numpy as np
import pytest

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
