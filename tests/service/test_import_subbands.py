"""`fran import` keeps frequency, and takes a radio."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fran_solver.schema.packed import gains_of
from tests.service.test_import import ON_AXES, WRITERS, imported, outcome, refusal, with_table
from tests.solver.test_array_subbands import (
    CENTRED,
    COEFF,
    DEEPMIMO_PATHS,
    DELAY,
    DELAYS,
    FR,
    ONE_SIDED,
    PATHS,
    assert_holds,
    padded,
)
from tests.solver.test_from_arrays import GAINS, built

SIONNA = "--preset sionna --direction downlink --bandwidth-hz 17.28e6"
RADIO = {"subbands": 12, "allocation": "contiguous", "uplink_share": 0.2}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "arrays", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", GAINS)


def gains(words):
    return gains_of(imported(words).packed_channels)


def test_sionnas_48_carriers_become_12_subbands():
    expected = np.einsum("dtnrf->dnfrt", np.load("sionna_cfr.npy")[..., 0, 2::4]).reshape(6, 12, 4, 2)
    assert np.array_equal(gains(f"sionna_cfr.npy {SIONNA} --subbands 12"), expected)
    assert outcome(f"sionna_cfr.npy {SIONNA} --subbands 12").stderr.endswith("Links: 6. Subbands: 12.\n")
    assert "'frequency' can't be added up" in refusal(f"sionna_cfr.npy {SIONNA} --select frequency=sum")


@pytest.mark.parametrize(
    ("for_paths", "for_carriers"),
    [
        ("--subbands 12", "--subbands 12"),
        ("--subbands 3", "--subbands 3"),
        ("--pack", "--pack --select frequency=24"),
        ("--pack --select time=0", "--pack --select frequency=24"),
        ("--pack --select time=sum", "--pack --select frequency=24"),
    ],
)
def test_sionnas_paths_give_its_own_frequency_response(for_paths, for_carriers):
    ours, its = gains(f"sionna_cir.npz {SIONNA} {for_paths}"), gains(f"sionna_cfr.npy {SIONNA} {for_carriers}")
    np.testing.assert_allclose(ours, its, rtol=1e-4)


def test_deepmimos_paths_are_not_scaled_like_subcarriers():
    words = "deepmimo_paths.npy --preset deepmimo --subcarriers 512"
    for mistake in ("--select subcarrier=sum", "--select subcarrier=0", "--subbands 3"):
        assert "to import paths, give their delays, or select path=sum" in refusal(f"{words} {mistake}")
    np.testing.assert_allclose(abs(gains(f"{words} --select path=sum --pack")[0]), 1e-5, rtol=1e-6)


def test_each_of_deepmimos_files_has_its_own_delays():
    for index, for_node in enumerate(DEEPMIMO_PATHS):
        np.savez(f"bs{index}.npz", channel=for_node, delay=padded(np.nan)[:, index])
    assert_holds(imported("bs0.npz bs1.npz bs2.npz --preset deepmimo --delays delay --subbands 4"), ONE_SIDED)


@pytest.mark.parametrize("kind", WRITERS)
def test_quadrigas_names_tell_its_paths_from_its_carriers(kind):
    WRITERS[kind](f"run.{kind}", {"coeff": COEFF, "delay": DELAY, "H": FR})
    for variable in ("coeff", "H"):
        assert_holds(imported(f"run.{kind} --preset quadriga --variable {variable} --subbands 4"), ONE_SIDED)
    WRITERS[kind](f"bare.{kind}", {"coeff": COEFF})
    assert "their delays, 'delay', are missing" in refusal(f"bare.{kind} --preset quadriga --subbands 4")


def test_matlab_drops_the_last_axes_of_the_delays_too():
    WRITERS["mat"]("run.mat", {"coeff": COEFF[..., 0, 1, 0], "delay": DELAY[..., 1, 0]})
    expected = np.moveaxis(ONE_SIDED[1, 0], -1, 0)
    np.testing.assert_allclose(gains("run.mat --preset quadriga --subbands 4")[0], expected, rtol=1e-6)


def test_a_sum_of_paths_does_not_look_at_their_delays():
    np.savez("run.npz", coeff=COEFF, delay=np.arange(2))
    snapshot = imported("run.npz --preset quadriga --select path_or_carrier=sum --pack")
    assert_holds(snapshot, PATHS.sum(axis=-1, keepdims=True))


def test_the_delays_may_be_a_file_of_their_own():
    np.save("a.npy", PATHS)
    np.save("tau.npy", DELAYS)
    assert_holds(imported(f"a.npy {ON_AXES},path --delays tau.npy --subbands 4"), CENTRED)
    assert "a.npy has no array 'tau'" in refusal(f"a.npy {ON_AXES},path --delays tau")
    assert refusal(f"a.npy {ON_AXES},path --delays a").startswith("--delays: must be real")


@pytest.mark.parametrize(
    "content",
    [json.dumps(RADIO).encode(), json.dumps({"radio": RADIO, "seed": 1}, indent=1).encode("utf-16")],
    ids=["bare", "in a scenario, as UTF-16"],
)
def test_a_file_gives_the_radio(content):
    Path("radio.json").write_bytes(content)
    assert imported(f"h.npy {ON_AXES} --radio radio.json") == built(radio=RADIO)
    assert outcome(f"h.npy {ON_AXES} --radio radio.json").stderr.endswith("Subbands: 12, all alike.\n")
    assert gains(f"sionna_cfr.npy {SIONNA} --radio radio.json").shape == (6, 12, 4, 2)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", "", "radio.json: the input is empty"),
        ('{"subbands": 12,}', "", "radio.json: not valid JSON at line 1"),
        ("[12]", "", "radio.json: must be an object"),
        ('{"uplink_share": 20}', "", "radio.json, uplink_share: must be at most 1"),
        ('{"subband": 12}', "", "radio.json, subband: unknown field"),
        ('{"subbands": 12}', "--subbands 6", "--subbands: is 6, but the radio has 12"),
        ('{"subbands": 50}', "", "--radio: asks for 50 subbands, but the axis 'frequency' has only 48"),
        ("{}", "--subbands 12 --precoding nr", "--precoding: must be 'any', 'nr_non_coherent'"),
        ("{}", "--subbands 12 --noise-power-dbm -270", "sionna_cfr.npy: the SNR of the link"),
    ],
)
def test_a_fault_names_its_file_or_flag(content, flags, message):
    Path("radio.json").write_text(content)
    assert refusal(f"sionna_cfr.npy {SIONNA} --radio radio.json {flags}").startswith(message)


def test_a_table_or_a_flag_gives_the_codebook():
    words = with_table("id,precoding\na,any\nb,NR fully-coherent\nc,\nd,NA\ne,nr_partially_coherent\n")
    codebooks = [device.precoding for device in imported(f"{words} --precoding nr_non_coherent").devices]
    assert codebooks == ["any", "nr_fully_coherent", "nr_non_coherent", "nr_non_coherent", "nr_partially_coherent"]
    np.save("h.npy", GAINS[..., [0, 1, 1]])
    message = "d.csv, line 3, precoding: nr_fully_coherent is for 1, 2 or 4 antennas"
    assert refusal(words).startswith(message)
