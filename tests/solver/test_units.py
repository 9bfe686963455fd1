import numpy as np
import pytest

from tests.service.bodies import with_value
from tests.solver.helpers import ALGORITHMS, BRIEFLY, drop, lone_device, solved, warning_codes, with_fields
from tests.solver.test_from_arrays import built


def messages(snapshot, code, **options):
    return [each["message"] for each in solved(snapshot, **options)["warnings"] if each["code"] == code]


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("/bandwidth_hz", 20),
        ("/bandwidth_hz", 2e13),
        ("/cloud/compute_flop_per_s", 2000),
        ("/cloud/delay_s", 5),
        ("/nodes/0/compute_flop_per_s", 300),
        ("/nodes/0/fronthaul_bit_per_s", 30),
        ("/devices/0/task_bits", 0.02),
        ("/devices/0/task_flop", 900),
        ("/devices/0/local_flop_per_s", 10),
        ("/devices/0/max_power_w", 23),
    ],
)
def test_a_value_in_the_wrong_unit_is_named(pointer, value):
    [message] = messages(with_value(pointer, value, lone_device()), "unlikely_value")
    assert pointer.rsplit("/")[-1] in message
    assert f", {value:g}, " in message


@pytest.mark.parametrize(
    ("gain", "text"),
    [(1, "from 'd' to 'n' has an SNR of 117 dB"), (1e-9, "only -60 dB"), (1e-12, "only -120 dB")],
    ids=["no path loss", "a power gain", "too faint to serve"],
)
def test_an_snr_that_no_radio_has_is_named(gain, text):
    [message] = messages(lone_device(gain), "unlikely_snr")
    assert text in message


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_latency_of_minutes_is_named_by_every_algorithm(algorithm):
    snapshot = with_fields(lone_device(), {"task_flop": 9e14})
    [message] = messages(snapshot, "unlikely_latency", algorithm=algorithm, **BRIEFLY)
    assert "'d'" in message
    assert "compute_s" in message


def test_many_devices_with_one_mistake_get_one_warning():
    [message] = messages(drop(task_flop=200), "unlikely_value")
    assert "'ue-1'" in message
    assert "9 more" in message


@pytest.mark.parametrize(
    "snapshot",
    [
        lone_device(),
        lone_device(compute=0),
        lone_device(gain=0),
        drop(max_power_w=1000, noise_power_w=1),
        drop(devices=2, nodes=1, node_antennas=64, device_antennas=16, noise_power_w=1e-6),
        with_fields(lone_device(), {"weight": 1e6}),
    ],
    ids=["usual", "a relay", "no coverage", "powers on the paper's scale", "large arrays", "a large weight"],
)
def test_a_plausible_network_gets_no_warning(snapshot):
    assert warning_codes(solved(snapshot)) == []


def with_gains(written, size):
    """Four devices, whose gains are about this large, each part as that function writes it."""
    gains = np.random.default_rng(1).normal(size=(2, 4, 2, 4, 2)) * size
    snapshot = built(np.tensordot([1, 1j], np.vectorize(written, otypes=[float])(gains), 1))
    return snapshot.model_dump(exclude_unset=True)


def by_jsonlite(part):
    return round(part, 4) if abs(part) > 1e-5 else float(f"{part:.5g}")


@pytest.mark.parametrize(
    ("written", "size", "decimals"),
    [
        *((by_jsonlite, size, 4) for size in (8e-6, 3e-5, 5e-4)),
        (lambda part: round(part, 6), 2e-6, 6),
        (by_jsonlite, 1e-6, None),
        (by_jsonlite, 0.05, None),
        (lambda part: round(part, 10), 3e-5, None),
        (lambda part: round(part, 9), 3e-9, None),
        (lambda part: float(f"{part:.3g}"), 3e-5, None),
        (lambda part: 1e-4 * (part > 0), 1, None),
        (float, 3e-5, None),
    ],
)
def test_gains_that_rounding_has_ruined_are_named(written, size, decimals):
    found = messages(with_gains(written, size), "coarse_channels")
    assert [f"to {decimals} decimals" in each and "digits = NA" in each for each in found] == [True] * bool(decimals)


@pytest.mark.parametrize(
    ("gains", "is_named"),
    [
        ([4.3412e-6, 0, 2.1234e-6 - 1.9876e-6j], True),
        ([0, 1e-4, 4e-4, 1e-4, 0, 2e-4], True),
        ([4.3412e-6, 0, 2.1234e-6], False),
        ([3e-5, -1e-5 + 2e-5j, 1e-5j, 4e-6, 8e-6 - 2e-6j, 5e-6j], False),
        ([1e-5, 1e-5j, -1e-5, -1e-5j] * 8, False),
    ],
)
def test_a_few_gains_from_r_are_told_from_typed_ones(gains, is_named):
    snapshot = built(np.array(gains, complex), axes="node_antenna").model_dump(exclude_unset=True)
    assert bool(messages(snapshot, "coarse_channels")) == is_named


def test_degrees_in_place_of_metres_are_named_even_with_heights():
    places = {"node_positions_m": [[48.1, 11.5, 25]], "device_positions_m": [[48.104, 11.499, 1.5]]}
    [message] = messages(drop(**places), "unlikely_value")
    assert "under a metre wide: its position_m span 0.004 m" in message
    assert messages(drop(node_positions_m=[[0, 0, 9]], device_positions_m=[[0, 0]]), "unlikely_value") == []


@pytest.mark.parametrize(("dbm", "is_named"), [(-174, True), (-124, True), (-101, False), (-94, False)])
def test_noise_under_the_thermal_floor_is_named_as_a_density(dbm, is_named):
    snapshot = with_value("/nodes/0/noise_power_w", 10 ** (dbm / 10 - 3), lone_device())
    found = [message for message in messages(snapshot, "unlikely_value") if "thermal floor of -101 dBm" in message]
    assert len(found) == is_named
