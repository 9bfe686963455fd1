"""The worked example of docs/radio.md."""

import math

import pytest

from fran_solver import Snapshot, evaluate
from tests.service.processes import ROOT
from tests.service.test_docs import first_block


@pytest.fixture
def example(monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(first_block("radio.md", "python"), names := {})
    return names


def test_the_grants_give_back_the_decision(example):
    assert len(example["grants"]) == 10
    for device in example["decision"].devices:
        grant = example["grants"][device.id]
        assert abs(len(grant["prbs"]) - 51 / 12 * device.subband_count) < 1
        assert grant["tpmi"] < 12
        ports_on = 1 if grant["tpmi"] < 4 else 2
        assert 10 ** (grant["power_dbm"] / 10 - 3) * ports_on / 4 == pytest.approx(device.power_w)
        assert grant["power_dbm"] <= 23 + 1e-6


def test_the_rate_is_the_one_worked_out_in_the_text(example):
    # A third of a watt on each subband meets a twelfth of a watt of noise, so the SINR is 4 |H|².
    gains = [math.sqrt(10 ** (sinr_db / 10) / 4) + 0j for sinr_db in (12, 15, 18)] + [0] * 9
    snapshot = Snapshot.from_arrays(
        [[gains]],
        axes="device,node,subband",
        bandwidth_hz=example["fields"]["bandwidth_hz"],
        radio=example["fields"]["radio"] | {"receiver_distortion": 0},
        nodes=[{"id": "n", "noise_power_w": 1, "compute_flop_per_s": 1, "fronthaul_bit_per_s": 0}],
        devices=[{"id": "d", "max_power_w": 1, "task_bits": 1, "task_flop": 1}],
    )
    planned = {"id": "d", "compute_at": "fog", "node": "n", "beamformer": {"re": [1], "im": [0]}, "subband_count": 3}
    (device,) = evaluate(snapshot, {"scheme": "non_cooperative", "devices": [planned]}).devices
    assert (device.mcs, round(device.rate_bit_per_s / 1e6, 2)) == (14, 2.65)
