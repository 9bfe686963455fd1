"""Files that would be misread if they were taken at face value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from fran_solver.schema.packed import gains_of
from tests.service.test_import import ON_AXES, imported, outcome, refusal, with_table
from tests.service.test_import_tables import from_one, write_table
from tests.solver.test_from_arrays import GAINS, arranged, built

BY_NODE = "--axes node,device,node_antenna,device_antenna"
BY_CARRIER = f"{ON_AXES},subcarrier"
CARRIERS = GAINS[..., None] * np.arange(1, 17)
SIONNA = "--preset sionna --direction uplink"
TURIN = "lat,lon\n45.071,7.680\n45.068,7.678\n45.073,7.682\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", GAINS)


def saved(array, name="a.npy"):
    np.save(name, array)
    return name


def a_file_for_each_node(names):
    for name, gains in zip(names.split(), arranged("ndrt"), strict=True):
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, gains)
    return f"{names} {BY_NODE}"


@pytest.mark.parametrize(
    "names",
    [
        "bs1.npy bs10.npy bs2.npy",
        "bs10.npy bs1.npy bs2.npy",
        "bs10_h.npy bs11_h.npy bs9_h.npy",
        "run1/h.npy run10/h.npy run2/h.npy",
        "1_mill.npy 10_quay.npy 2_park.npy",
        "t5_bs1.npy t5_bs10.npy t5_bs2.npy",
        "b10.npy b9.npy a1.npy",
        "cell1.1.npy cell1.10.npy cell1.2.npy",
    ],
)
def test_files_in_a_shells_order_are_refused_where_their_numbers_differ(names):
    assert "in a shell's order" in refusal(a_file_for_each_node(names))


@pytest.mark.parametrize(
    "names",
    [
        "bs1.npy bs2.npy bs10.npy",
        "bs01.npy bs02.npy bs10.npy",
        "bs10.npy bs2.npy bs1.npy",
        "bs3.npy bs1.npy bs2.npy",
        "quay.npy mill10.npy park2.npy",
        "at0.25.npy at0.5.npy at1.npy",
    ],
)
def test_files_in_any_other_order_keep_it(names):
    assert imported(a_file_for_each_node(names)) == built()


@pytest.mark.parametrize("null", [0, np.nan, 1e-13])
@pytest.mark.parametrize(
    ("subbands", "expected"),
    [(1, [9]), (2, [4, 12]), (8, [3, 3, 5, 7, 9, 11, 13, 13]), (16, [3] * 4 + [4, 5, 6, 7, 9])],
)
def test_carriers_that_are_null_on_all_links_are_skipped(null, subbands, expected):
    grid = CARRIERS.copy()
    grid[..., [0, 1, 2, 8, 14, 15]] = null
    gains = gains_of(imported(f"{saved(grid)} {BY_CARRIER} --subbands {subbands}").packed_channels)
    assert (gains[0, : len(expected), 0, 0] / GAINS[0, 0, 0, 0]).real - 1 == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("null", [0, -np.inf, -300])
def test_so_they_are_in_decibels(null):
    snapshot = imported(
        f"{saved([[[-100, -100, null, -80]]])} --axes device,node,carrier --values power_db --subbands 1"
    )
    assert snapshot.channels[0].re == [[pytest.approx(1e-4)]]


def test_a_null_is_kept_on_one_link_or_on_a_subband_but_is_refused_as_the_only_carrier():
    grid = CARRIERS.copy()
    grid[0, 0, ..., 8] = 0
    assert len(imported(f"{saved(grid)} {BY_CARRIER} --subbands 1").channels) == 14
    grid[..., 8] = 0
    assert not gains_of(imported(f"{saved(grid)} {ON_AXES},subband").packed_channels)[:, 8].any()
    assert "subcarrier 8 is null on all links" in refusal(f"a.npy {BY_CARRIER} --select subcarrier=8")


@pytest.mark.parametrize("flags", ["--variable a --subbands 4", "--variable re,im --select path=sum", "--variable c"])
def test_sionnas_passband_paths_are_named_in_every_form(flags):
    paths = arranged("nrdt")[..., None] * [1, 0.5]
    np.savez("p.npz", a=[paths.real, paths.imag], re=paths.real, im=paths.imag, c=paths, tau=np.zeros((3, 5, 2)))
    assert "paths.a, which lacks the carrier's phase; export paths.cir" in refusal(f"p.npz {SIONNA} {flags}")
    savemat("p.mat", dict(np.load("p.npz")))
    assert "paths.a" in refusal(f"p.mat {SIONNA} {flags}")


def test_sionnas_arrays_may_begin_with_a_batch_or_with_their_two_parts():
    response = arranged("nrdt")[..., None, None]
    for array in (
        response[None],
        np.stack([response.real, response.imag]),
        np.stack([response.real, response.imag])[:, None],
    ):
        assert imported(f"{saved(array)} {SIONNA}") == built()
    assert "the axis 'batch' has 2 entries" in refusal(f"{saved([0 * response, response])} {SIONNA}")
    assert imported(f"a.npy {SIONNA} --select batch=1") == built()
    np.savez("p.npz", a=response[None], tau=np.zeros((1, 3, 5, 1)))
    assert imported(f"p.npz {SIONNA}") == built()
    savemat("b.mat", {"H": np.stack([response[:1] * np.ones((2, 2))] * 2)})
    assert len(imported(f"b.mat {SIONNA} --select batch=0,time=0 --subbands 2").nodes) == 1


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((5, 12, 2), "device,node*node_antenna=4,device_antenna"),
        ((5, 12, 2), "device,node=3*node_antenna,device_antenna"),
        ((15, 8), "device*node=3,node_antenna=4*device_antenna=2"),
        ((5, 24), "device,node*node_antenna=4*device_antenna=2"),
    ],
)
def test_an_axis_is_split_with_its_last_name_running_fastest(shape, axes):
    savemat("a.mat", {"H": GAINS.reshape(shape)})
    for name in ("a.mat", saved(np.asfortranarray(GAINS.reshape(shape)))):
        assert imported(f"{name} --axes {axes}") == built()
    assert built(GAINS.reshape(shape), axes=axes.replace(",", " ").replace("*", " * ")) == built()


def test_delays_are_split_along_with_their_channels():
    np.savez("p.npz", a=GAINS.reshape(5, 12, 2, 1), tau=np.zeros((5, 12, 2, 1)))
    assert imported("p.npz --axes device,node*node_antenna=4,device_antenna,path --delays tau") == built()


def test_an_axis_of_cells_is_split_too():
    cells = np.empty(15, object)
    cells[:] = [np.zeros((0, 0)), *GAINS.reshape(15, 4, 2)[1:]]
    savemat("a.mat", {"H": cells})
    assert imported("a.mat --axes device*node=3,node_antenna,device_antenna").channels == built().channels[1:]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("node*node_antenna", "needs the lengths"),
        ("node*node_antenna=5", "12 entries can't be split so"),
        ("node=2*node_antenna=4", "12 entries can't be split so"),
        ("node*node_antenna=0", "must be names with * between them"),
        ("node*=4", "must be names with * between them"),
        ("node*node=4", "two axes are named 'node'"),
    ],
)
def test_a_split_that_does_not_fit_is_refused(name, words):
    assert words in refusal(f"{saved(GAINS.reshape(5, 12, 2))} --axes device,{name},device_antenna")


@pytest.mark.parametrize("missing", [0, np.nan, np.inf, -1, -999, 25])
def test_path_losses_are_named_whatever_marks_a_missing_link(missing):
    losses = saved([[98.7, missing], [87.6, 108.1], [missing, 91]])
    assert "if these are path losses, negate them" in refusal(f"{losses} --axes device,node --values power_db")


def test_a_zero_among_gains_in_db_is_no_perfect_link():
    assert "a missing link is -inf" in refusal(
        f"{saved([[-98.7, 0], [-25, -108]])} --axes device,node --values power_db"
    )
    assert len(imported(f"{saved([[-3, 0], [10, -40]])} --axes device,node --values power_db").channels) == 4


@pytest.mark.parametrize(
    ("nodes", "devices", "place"),
    [
        (TURIN, "lat,lon\n" + "7.679,45.07\n" * 5, "d.csv, line 2"),
        (TURIN, "lat,lon\n" + "45.07,7.679\n" * 4 + "7.679,45.07\n", "d.csv, line 6"),
        (TURIN.replace("45.068,7.678", "7.678,45.068"), "task_bits\n" + "1e4\n" * 5, "n.csv, line 3"),
        ("lat,lon\n" + "30.04,31.24\n" * 3, "lat,lon\n" + "31.24,30.05\n" * 5, "d.csv, line 2"),
        ("lat,lon\n" + "35.68,139.69\n" * 3, "lat,lon\n" + "139.69,35.68\n" * 5, "d.csv, line 2"),
    ],
)
def test_swapped_degrees_are_named(nodes, devices, place):
    Path("n.csv").write_text(nodes)
    message = refusal(f"{with_table(devices)} --nodes n.csv")
    assert (message.startswith(place), "latitude and longitude may be swapped" in message) == (True, True)


def test_a_wide_network_is_not_taken_for_swapped():
    Path("n.csv").write_text(TURIN)
    snapshot = imported(with_table("lat,lon\n" + "45.464,9.19\n" * 5) + " --nodes n.csv")
    assert np.hypot(*snapshot.devices[0].position_m) == pytest.approx(126e3, rel=0.01)


def test_all_unknown_columns_are_named_at_once():
    lines = outcome(with_table("Name,task_bits,address,wieght\n" + "a,1e4,b,1\n" * 5)).stderr.splitlines()
    assert [line.partition("unknown column ")[2] for line in lines] == [
        "'name'; the nearest known one is 'id'.",
        "'address'; remove it, or head it notes.",
        "'wieght'; the nearest known one is 'weight'.",
    ]


@pytest.mark.parametrize("delimiter", ["\t", ",", ";"])
@pytest.mark.parametrize(
    "row_numbers",
    [range(1, 6), [57, 93, 140, 141, 900], ["1", "1.1", "2", "2.1", "4"]],
    ids=["all", "filtered", "resampled"],
)
@pytest.mark.parametrize("first", ["id", "task_flop"])
def test_rs_row_numbers_before_an_empty_last_column_are_refused_as_ambiguous(delimiter, row_numbers, first):
    frame = pd.DataFrame({first: range(101, 106), "task_bits": 8e4, "deadline_s": np.nan}, row_numbers)
    assert f"its first may be {first} or a row's number" in refusal(with_table(write_table(frame, delimiter, "", "")))


def test_numbers_are_ids_if_what_follows_them_cannot_be():
    frame = from_one(pd.DataFrame({"task_bits": [8e4] * 5, "none": np.nan}))
    text = write_table(frame, ";", "", "").replace("task_bits;none", "id;task_bits")
    assert [(device.id, device.task_bits) for device in imported(with_table(text)).devices][4] == ("5", 8e4)


@pytest.mark.parametrize("form", ["%.18e", "%f", "%.2E", "%d"])
def test_a_node_is_found_however_numpy_wrote_its_number(form):
    np.savetxt("n.csv", [[1, 1e11], [2, 2e11], [30, 3e11]], form, ",", header="id,compute_flop_per_s")
    snapshot = imported(with_table("id,allowed_nodes\na,1\nb,2|30\nc,3.0e+01\nd,\ne,\n") + " --nodes n.csv")
    ids = [node.id for node in snapshot.nodes]
    assert [device.allowed_nodes for device in snapshot.devices[:3]] == [ids[:1], ids[1:], ids[2:]]
