"""`fran import` reads arrays as MATLAB and HDF5 hold them, real gains, and positions."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from tests.service.test_import import ON_AXES, PLACES, WRITERS, imported, outcome, refusal
from tests.solver.test_from_arrays import DEVICES, GAINS, NODES, arranged, built

MATLAB = pytest.mark.parametrize("kind", ["mat", "v73.mat"])
POWERS = abs(GAINS[:, :, 0, 0]) ** 2


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(kind, **variables):
    WRITERS[kind](name := f"run.{kind}", variables)
    return name


def cells(shape, content):
    array = np.empty(shape, object)
    for place in np.ndindex(shape):
        array[place] = content(*place)
    return array


def structs(shape, field, content):
    array = np.empty(shape, [(field, object)])
    array[field] = cells(shape, content)
    return array


def test_a_matlab_object_beside_the_channels_does_no_harm():
    path, axes = Path(__file__).parent / "arrays/matlab_string.mat", "device,node,node_antenna"
    expected = built(loadmat(path, variable_names=["H"])["H"], axes=axes)
    assert imported(f"{path} --axes {axes}") == imported(f"{path} --axes {axes} --variable H") == expected
    assert "'scenario' is of the kind string" in refusal(f"{path} --axes {axes} --variable scenario")


@MATLAB
@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (cells((5, 3), lambda k, n: GAINS[k, n]), ON_AXES),
        (cells((1, 3), lambda _, n: arranged("nrdt")[n]), "--axes node,node_antenna,device,device_antenna"),
        (cells((5, 1), lambda k, _: GAINS[k]), ON_AXES),
        (cells((1, 5), lambda _, k: cells((3, 1), lambda n, _: GAINS[k, n])), ON_AXES),
        ({"radio": {"H": GAINS, "hz": 3.5e9}, "name": "run"}, f"{ON_AXES} --variable data.radio.H"),
        ({"radio": {"H": GAINS, "hz": 3.5e9}, "name": "run"}, ON_AXES),
        ({"re": GAINS.real, "im": GAINS.imag}, f"{ON_AXES} --variable data.re,data.im"),
        (structs((5, 3), "H", lambda k, n: GAINS[k, n]), f"{ON_AXES} --variable data.H"),
        (
            cells((1, 3), lambda _, n: {"user": cells((1, 5), lambda _, k: {"channel": GAINS[k, n].T / 4})}),
            "--preset deepmimo --subcarriers 16 --variable data.user.channel",
        ),
    ],
    ids=["matrix", "row", "column", "nested", "struct", "found in a struct", "parts", "struct array", "DeepMIMO"],
)
def test_the_axes_of_cells_come_first_and_a_dot_reaches_into_structs(kind, variable, words):
    assert imported(f"{saved(kind, data=variable)} {words}") == built()


@MATLAB
def test_an_empty_cell_is_a_missing_link_and_smaller_ones_have_fewer_antennas(kind):
    rows, columns = [4, 1, 3], [2, 1, 1, 2, 2]
    given = cells((5, 3), lambda k, n: GAINS[k, n, : rows[n], : columns[k]] if (k, n) != (0, 0) else np.zeros((0, 0)))
    snapshot = imported(f"{saved(kind, H=given)} {ON_AXES}")
    assert [[end.antennas for end in ends] for ends in (snapshot.nodes, snapshot.devices)] == [rows, columns]
    assert [link.re for link in snapshot.channels] == [cell.real.tolist() for cell in given.flat if cell.size]


def test_vectors_in_cells_may_be_rows_or_columns():
    for shape in ((4, 1), (1, 4)):
        name = saved("mat", H=cells((5, 3), lambda k, n, shape=shape: GAINS[k, n, :, 0].reshape(shape)))
        assert imported(f"{name} --axes device,node,node_antenna") == built(GAINS[..., :1])


@pytest.mark.parametrize(
    ("variable", "words", "message"),
    [
        (cells((1, 3), lambda _, n: GAINS[0, n]), ON_AXES, "makes one axis, so its shape is (3, 4, 2); give --axes 3"),
        (cells((1, 3), lambda _, n: GAINS[n:, n, :, 0]), "--axes node,device,node_antenna", "cells differ in size"),
        (cells((1, 3), lambda _, n: cells((1, n + 2), lambda *_: GAINS[0, 0])), f"{ON_AXES} --variable H", "as many"),
        (cells((1, 2), lambda _, n: [GAINS, "text"][n]), f"{ON_AXES} --variable H", "is of the kind char"),
        (cells((5, 3), lambda k, n: GAINS[k, n].T if k == n == 1 else GAINS[k, n]), ON_AXES, "both 2 and 4 antennas"),
        (cells((5, 3), lambda k, n: GAINS[k, n]), "--preset quadriga", "is in cells, whose axes come first"),
        ({"up": GAINS, "down": GAINS}, ON_AXES, "It holds 'H.up' (5, 3, 4, 2), 'H.down' (5, 3, 4, 2)"),
        ({"up": GAINS}, f"{ON_AXES} --variable H", "name one of its fields after a dot: 'up'"),
        ({"re": GAINS.real, "im": GAINS[0].imag}, f"{ON_AXES} --variable H.re,H.im", "real and of one shape"),
        ({"re": GAINS, "im": GAINS}, f"{ON_AXES} --variable H.re,H.im", "but are complex128"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cells_and_structs_that_leave_doubt_are_refused(variable, words, message):
    assert message in refusal(f"{saved('mat', H=variable)} {words}")


@pytest.mark.parametrize("parts", [None, ("real", "imag"), ("Im", "Re")])
def test_hdf5_is_read_in_its_own_order_from_any_group(parts):
    stored = GAINS
    if parts:
        stored = np.rec.fromarrays([GAINS.real if part[0] in "rR" else GAINS.imag for part in parts], names=parts)
    with h5py.File("run.h5", "w", userblock_size=512 if parts else 0) as file:
        file["3.5 GHz/H"], file["note"], file["gone"] = stored, "text", h5py.SoftLink("/nowhere")
        file["cell/up"], file["cell/rx"] = GAINS.imag, PLACES
    assert imported(f"run.h5 {ON_AXES}") == built()
    snapshot = imported(f"run.h5 {ON_AXES} --variable /cell/up,cell/up --device-positions cell/rx")
    assert snapshot == built(GAINS.imag * (1 + 1j), devices={**DEVICES, "position_m": PLACES})


def test_octaves_hdf5_is_refused_since_its_axes_are_reversed():
    with h5py.File("run.h5", "w") as file:
        file["H/value"] = GAINS.T
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert "save -v7" in refusal(f"run.h5 {ON_AXES}")


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (POWERS**0.5, "--values amplitude"),
        (POWERS, "--values power"),
        (10 * np.log10(POWERS), "--values power_db"),
        (10 * np.log10(POWERS[..., None] * [0.25, 0.75]), "--values power_db --select path=sum"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_real_array_holds_what_its_flag_says(stored, words):
    name, axes = saved("mat", gain=stored, carrier_hz=3.5e9), "--axes device,node,path"
    assert imported(f"{name} {axes} {words}").to_arrays()["channels"][:, :, 0, 0] == pytest.approx(POWERS**0.5)
    assert refusal(f"{name} {axes} --variable gain --select path=0").startswith("--values: is required, since")


@pytest.mark.parametrize(
    ("stored", "values", "message"),
    [
        (abs(GAINS) ** 2, "power", "powers are only for single antennas"),
        (GAINS[:, :, :1, :1], "power", "the array is complex"),
        (-90 + POWERS, "power", "for decibels, give power_db"),
        (90 + POWERS, "power_db", "if these are path losses, negate them"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_values_that_are_no_powers_are_refused(stored, values, message):
    assert message in refusal(f"{saved('mat', gain=stored)} {ON_AXES} --values {values}")


def test_an_empty_cell_is_no_link_in_decibels_too_and_no_position():
    gains = cells((5, 3), lambda k, n: np.full((1, n), -100.0))
    places = cells((1, 5), lambda _, k: PLACES[k] if k else np.zeros((0, 0)))
    words = "--axes device,node,path --select path=sum --values power_db --variable G --device-positions rx"
    snapshot = imported(f"{saved('mat', G=gains, rx=places)} {words}")
    assert snapshot.to_arrays()["channels"][0, :, 0, 0] == pytest.approx([0, 1e-5, 2**0.5 * 1e-5])
    assert [device.position_m for device in snapshot.devices[:2]] == [None, [3, 4, 5]]


def test_the_array_that_is_chosen_fits_the_flags_and_is_named():
    name = saved("mat", run={"H": GAINS}, beta=POWERS, j=1j)
    assert "The channels are the array 'run.H'" in outcome(f"{name} {ON_AXES}").stderr
    assert "The channels are the array 'beta'" in outcome(f"{name} --axes device,node --values power").stderr


def test_each_file_gives_its_own_nodes_position():
    for index, for_node in enumerate(arranged("ndtr")):
        np.savez(f"bs{index}.npz", channel=for_node[..., None], rx_pos=PLACES, tx_pos=-PLACES[index : index + 1])
    words = "bs0.npz bs1.npz bs2.npz --preset deepmimo --subcarriers 1 --device-positions rx_pos"
    expected = built(devices={**DEVICES, "position_m": PLACES}, nodes={**NODES, "position_m": -PLACES[:3]})
    assert imported(f"{words} --node-positions tx_pos") == expected
    np.save("one.npy", PLACES[0])
    assert "for each of the 3, but has the shape (1, 3)" in refusal(f"{words} --node-positions one.npy")
    np.savez("bs2.npz", channel=arranged("ndtr")[2, ..., None], rx_pos=PLACES + 1)
    assert "--device-positions: the files differ" in outcome(words).stderr


@pytest.mark.parametrize("width", [2, 3])
def test_positions_may_be_columns_or_cells_or_a_file_of_their_own(width):
    places = PLACES[:, :width]
    name = saved("mat", H=GAINS, rx=places.T, each=cells((1, 5), lambda _, k: places[k, :, None]))
    np.save("rx_pos.npy", places)
    for text in ("rx", "each", "rx_pos.npy"):
        snapshot = imported(f"{name} {ON_AXES} --device-positions {text}")
        assert [device.position_m for device in snapshot.devices] == places.tolist()


def test_square_positions_are_rows_with_a_note_unless_they_are_transposed():
    words = f"{saved('mat', H=GAINS, tx=PLACES[:3])} {ON_AXES} --node-positions tx"
    assert [imported(words + end).nodes[0].position_m for end in ("", ".T")] == [[0, 1, 2], [0, 3, 6]]
    assert ["for columns, give tx.T" in outcome(words + end).stderr for end in ("", ".T")] == [True, False]
