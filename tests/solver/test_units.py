import pytest

from tests.service.bodies import with_value
from tests.solver.helpers import ALGORITHMS, BRIEFLY, drop, lone_device, solved, warning_codes, with_fields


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
