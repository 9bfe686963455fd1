import json
from pathlib import Path

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from fran_service.cli.main import app
from fran_service.importing.numbers import NumberReader
from fran_solver import Snapshot
from tests.solver.test_from_arrays import AXES, DEVICES, GAINS, arranged, built

ON_AXES = "--axes " + ",".join(AXES)
FOR_NODES = "--bandwidth-hz 2e7 --noise-power-dbm -94 --node-flop-per-s 3e11 --fronthaul-bit-per-s 3e7"
FOR_DEVICES = "--max-power-dbm 23 --task-bits 2e4 --task-flop 2e8"
PLACES = np.arange(15.0).reshape(5, 3)
WRITERS = {
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": lambda path, arrays: hdf5storage.savemat(path, arrays, format="7.3", store_python_metadata=False),
}
TABLE = """id,max_power_w,task_bits,x_m,y_m,allowed_nodes
007,0.2,20000,1.5,-2,
Kamera Süd,0.1,30000,0,0,fog-1|fog-2
基地,0.25,1.5e4,3,4,
1.50,1,20000,,,fog-3
NA,0.2,20000,7,8,
"""
ROWS = [
    {"id": "007", "max_power_w": 0.2, "task_bits": 2e4, "position_m": [1.5, -2]},
    {
        "id": "Kamera Süd",
        "max_power_w": 0.1,
        "task_bits": 3e4,
        "position_m": [0, 0],
        "allowed_nodes": ["fog-1", "fog-2"],
    },
    {"id": "基地", "max_power_w": 0.25, "task_bits": 1.5e4, "position_m": [3, 4]},
    {"id": "1.50", "max_power_w": 1, "task_bits": 2e4, "allowed_nodes": ["fog-3"]},
    {"id": "NA", "max_power_w": 0.2, "task_bits": 2e4, "position_m": [7, 8]},
]
GERMAN = TABLE.replace(",", ";").replace(".", ",").replace("\n1,50", "\n1.50")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", GAINS)


def outcome(words, for_devices=FOR_DEVICES):
    return CliRunner().invoke(app, f"import {FOR_NODES} {for_devices} {words}".split(), catch_exceptions=False)


def imported(words):
    result = outcome(words)
    assert result.exit_code == 0, result.stderr
    return Snapshot.model_validate(json.loads(result.stdout))


def refusal(*words):
    result = outcome(*words)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1), result.stderr
    return result.stderr


def with_table(content):
    Path("d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return f"h.npy {ON_AXES} --devices d.csv"


def test_it_says_what_it_found():
    summary = "Devices: 5, with up to 2 antennas. Nodes: 3, with up to 4 antennas. Links: 15.\n"
    assert outcome(f"h.npy {ON_AXES}").stderr == summary


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_same_snapshot_from_its_only_complex_array(kind):
    WRITERS[kind](f"run.{kind}", {"track": np.stack([0 * PLACES, PLACES]), "H": GAINS, "note": "text"})
    snapshot = imported(f"run.{kind} {ON_AXES} --device-positions track[1]")
    assert snapshot == built(devices={**DEVICES, "position_m": PLACES})


@pytest.mark.parametrize("kind", WRITERS)
def test_two_complex_arrays_or_a_cut_file_are_refused(kind):
    WRITERS[kind](name := f"run.{kind}", {"up": GAINS, "down": 2 * GAINS, "note": "text"})
    assert "say with --variable" in refusal(f"{name} {ON_AXES}")
    assert "'up' (5, 3, 4, 2)" in refusal(f"{name} {ON_AXES} --variable H")
    assert "one plain array" in refusal(f"{name} {ON_AXES} --variable note")
    assert imported(f"{name} {ON_AXES} --variable up") == built()
    Path(name).write_bytes(Path(name).read_bytes()[:1000])
    assert "damaged or cut short" in refusal(f"{name} {ON_AXES} --variable up")


@pytest.mark.parametrize("kind", ["mat", "v73.mat"])
def test_matlab_drops_its_last_axes_and_has_structs(kind):
    WRITERS[kind](f"run.{kind}", {"H": GAINS[..., 0], "settings": {"carrier": 3.5e9}})
    assert imported(f"run.{kind} {ON_AXES}") == built(GAINS[..., :1])
    assert "of the kind struct" in refusal(f"run.{kind} {ON_AXES} --variable settings")


def test_several_files_make_a_first_axis():
    for index, for_node in enumerate(arranged("ndtr")):
        np.save(f"bs{index}.npy", np.stack([0 * for_node, for_node / 4], -1))
    assert imported("bs0.npy bs1.npy bs2.npy --preset deepmimo --subcarriers 16 --select subcarrier=1") == built()


def test_a_preset_knows_that_matlab_drops_a_single_subcarrier():
    for index, for_node in enumerate(arranged("ndtr")):
        savemat(f"bs{index}.mat", {"H": for_node})
    assert imported("bs0.mat bs1.mat bs2.mat --preset deepmimo --subcarriers 1") == built()


def test_a_pickle_is_never_loaded():
    class Trap:
        def __reduce__(self):
            return Path("sprung").touch, ()

    np.save("trap.npy", np.array([Trap()]))
    assert "of the kind object" in refusal(f"trap.npy {ON_AXES}")
    assert not Path("sprung").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "is empty"), (b"1,2\n", "not a .npy, .npz, .mat or HDF5"), (b"# Created by Octave 7.3", "save -v7")],
)
def test_other_files_are_refused(content, words):
    Path("x.mat").write_bytes(content)
    assert words in refusal(f"x.mat {ON_AXES}")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("h.npy", "--axes: name each axis of the shape (5, 3, 4, 2)"),
        (f"gone.npy {ON_AXES}", "Can't read gone.npy: No such file"),
        ("h.npy --axes tx,rx,rx_antenna,tx_antenna", "--direction: is required"),
        ("h.npy --axes time,node,node_antenna,device_antenna", "--select: the axis 'time' has 5 entries"),
        (f"h.npy {ON_AXES} --select time", "--select: give each axis once"),
        (f"h.npy {ON_AXES} --task-bits 0", "--task-bits: must be positive, but is 0"),
        (f"h.npy {ON_AXES} --node-flop-per-s nan", "--node-flop-per-s: must be a finite number"),
        (f"h.npy {ON_AXES} --max-power-w 1", "--max-power-dbm: give either max_power_w or max_power_dbm, not both"),
        (f"h.npy {ON_AXES} --cloud-delay-s 1", "--cloud-flop-per-s: is required"),
        (f"h.npy {ON_AXES} --node-positions h", "--node-positions: 'h' must be real, with a row"),
    ],
)
def test_a_fault_names_its_flag(words, message):
    assert refusal(words).startswith(message)


def test_a_missing_field_names_both_ways_to_give_it():
    advice = "max_power_w is missing; give --max-power-w or --max-power-dbm for all, or a value for each in --devices\n"
    assert refusal(f"h.npy {ON_AXES}", "--task-bits 1 --task-flop 1") == advice


SAVED_AS = {
    "clean": TABLE,
    "a byte-order mark and CRLF": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": TABLE.replace("\n", "\r"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": TABLE.encode("utf-16-le"),
    "semicolons and decimal commas": GERMAN,
    "groups of digits": GERMAN.replace("20000", "20.000").replace("30000", "30\u00a0000"),
    "quoted groups": TABLE.replace("20000", '"20,000"'),
    "sep=": "sep=;\n" + GERMAN,
    "other case": "ID, Max Power (W), Task Bits, X_m, y [m], ALLOWED_NODES\n" + TABLE.partition("\n")[2],
    "titles and empty rows": "Devices, by id\n,,,\n\n" + TABLE.replace("\n", "\n,,,,,\n\n"),
    "a title in Windows-1252": "Geräte\n".encode("cp1252") + TABLE.encode(),
    "empty columns": "".join(f",{line},,\n" for line in TABLE.splitlines()),
    "pandas' index": "".join(f"{index - 1 if index else ''},{line}\n" for index, line in enumerate(TABLE.splitlines())),
    "remarks": "".join(f"{line},{'Remarks' if line[:2] == 'id' else 'on the roof'}\n" for line in TABLE.splitlines()),
    "missing numbers": TABLE.replace("20000,,,", "20000,NaN,NA,"),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_as_people_save_it_gives_the_same_devices_and_wins_over_flags(content):
    assert imported(with_table(content)) == built(devices=[{**row, "task_flop": 2e8} for row in ROWS])


def test_a_table_gives_deadlines_values_and_energy_figures_and_a_blank_stays_absent():
    header = "Deadline (s);Weight;Value;Return delay (s);Amplifier efficiency;Circuit power (W);local_joule_per_flop"
    table = f"{header};Energy weight\n0,5;;2,5;0,001;0,35;0,1;0;0\n0,5;1\n;3\nNA\n0,125;;;;;;1,5E-10\n"
    first = {"deadline_s": 0.5, "value": 2.5, "return_delay_s": 0.001, "amplifier_efficiency": 0.35}
    rows = [
        first | {"circuit_power_w": 0.1, "local_joule_per_flop": 0, "energy_weight": 0},
        {"deadline_s": 0.5, "weight": 1},
        {"deadline_s": 0.25, "weight": 3},
        {"deadline_s": 0.25},
        {"deadline_s": 0.125, "local_joule_per_flop": 1.5e-10},
    ]
    snapshot = imported(f"{with_table(table)} --deadline-s 0.25")
    assert snapshot == built(devices=[DEVICES | row for row in rows])
    assert [device.weight for device in snapshot.devices] == [None, 1, 3, None, None]
    assert [device.deadline_s for device in snapshot.devices] == [0.5, 0.5, 0.25, 0.25, 0.125]
    assert refusal(with_table(table.replace("0,35", "35"))).startswith("d.csv, line 2, amplifier_efficiency: must be")
    assert refusal(f"h.npy {ON_AXES} --deadline-s 0").startswith("--deadline-s: must be positive")


def test_na_is_no_restriction_unless_a_node_is_so_named():
    words = with_table("allowed_nodes,allowed_compute_at\n" + "NA,NaN\n" * 5)
    assert imported(words) == built()
    Path("n.csv").write_text("id\nEU\nNA\nAS\n")
    assert imported(f"{words} --nodes n.csv").devices[0].allowed_nodes == ["NA"]


def test_one_column_keeps_its_decimal_commas():
    assert {device.weight for device in imported(with_table("weight\n" + "2,5\n" * 5)).devices} == {2.5}


def test_a_number_with_two_readings_needs_the_decimal_mark():
    words = with_table("id;task_bits\n" + "".join(f"{index};20.000\n" for index in range(5)))
    assert refusal(words).startswith("d.csv, line 2, task_bits: '20.000' is 20 with a decimal point, and 20000 with")
    assert [imported(f"{words} --decimal {mark}").devices[0].task_bits for mark in ("point", "comma")] == [20, 20_000]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("2,00E+08", 2e8), ("0,125", 0.125), ("1,234e5", 123_400), ("−94", -94), (".5", 0.5), ("1'234.5", 1234.5),
     ("1.234.567", 1_234_567), ("1,00,000", 1e5), ("1234,567", 1234.567), ("+4.", 4)],
)  # fmt: skip
def test_a_number_with_one_reading_needs_no_help(cell, value):
    assert NumberReader([], ";", None).read(cell) == value


@pytest.mark.parametrize("cell", ["1,2,3", "2 5", "20 kbit", "5%", "10²", "e5", "-", "inf", "1_0", "1.234,5.6"])
def test_other_text_is_no_number(cell):
    with pytest.raises(ValueError, match="must be a number"):
        NumberReader([], ";", None).read(cell)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "d.csv is empty"),
        (TABLE.partition("\n")[2], "d.csv has no header row"),
        (b"PK\x03\x04", "d.csv is a workbook"),
        (TABLE.replace("task_bits", "taskbit"), "d.csv, line 1: unknown column 'taskbit'; the nearest known one is"),
        (TABLE.replace("1.5,-2", "1,5,"), "d.csv, line 2 has 7 cells, but the header has 6"),
        (TABLE.replace("x_m", "ID"), "d.csv, line 1: the column id is given twice"),
        (TABLE.replace("0.1", "0,1"), "d.csv, line 3: 'fog-1|fog-2' is in column 7, which has no name"),
        (TABLE.replace("基地", "x").encode("cp1252"), "d.csv, line 3: the text is not UTF-8"),
        (TABLE.replace("30000", "30 kbit"), "d.csv, line 3, task_bits: must be a number"),
        (TABLE.replace("30000", "-1"), "d.csv, line 3, task_bits: must be positive"),
        (TABLE.replace("3,4", "3,"), "d.csv, line 4: a position needs both"),
        (TABLE.replace("基地", "007"), "d.csv, line 4, id: duplicate id '007': d.csv, line 2 has it too"),
        (TABLE.replace("fog-3", "\x1b[2J"), "d.csv, line 5, allowed_nodes: unknown node '\\x1b[2J'"),
        (TABLE + "total,,1e5\n", "d.csv, line 7 is a row of totals"),
        ("id\n" + "x\n" * 10_001, "d.csv has over 10,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("d.csv") else "",
)
def test_a_fault_in_a_table_names_its_line(content, message):
    assert refusal(with_table(content)).startswith(message)
