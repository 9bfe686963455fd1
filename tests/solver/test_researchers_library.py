"""Scenarios, data frames, and arrays back, as a researcher uses them."""

import io
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from fran_solver import Snapshot, __version__, evaluate, scenario, solve
from fran_solver.schema.snapshot import Device
from fran_solver.schema.spelling import nearest_name
from tests.solver.helpers import drop, with_fields
from tests.solver.test_from_arrays import DEVICES, GAINS, NODES, built

OPERATED = with_fields(
    drop(devices=4, nodes=3, device_antennas=[1, 2], node_antennas=[3, 2], links_per_device=2),
    {"allowed_nodes": []},
    {"deadline_s": 0.01, "position_m": [1, 2, 3], "max_power_w": None, "max_power_dbm": 20},
    {"weight": 3, "position_m": None, "allowed_compute_at": ["cloud"]},
    {"local_flop_per_s": 1e13},
)
ON_SUBBANDS = scenario(devices=3, nodes=2, radio={"subbands": 4, "mcs_table": "qam64"}, precoding="nr_non_coherent")


def test_a_decision_names_the_version_that_the_project_has():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert solve(scenario(devices=1)).version == __version__ == project["version"]


def test_a_scenario_takes_numpys_values_and_names_a_wrong_field():
    fields = {"seed": np.int64(3), "task_flop": np.array([1e8, 2e8]), "node_positions_m": np.eye(2), "pack": np.False_}
    expected = drop(3, task_flop=[1e8, 2e8], node_positions_m=[[1, 0], [0, 1]])
    assert scenario(**fields) == Snapshot.model_validate(expected)
    with pytest.raises(ValidationError, match="the nearest known field is 'devices'"):
        scenario(num_devices=3)


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("wieght", "weight"), ("taskBits", "task_bits"), ("deadline_ms", "deadline_s"), ("device_id", "id"),
     ("pos", "position_m"), ("colour", None), ("name", "id"), ("speed", None), ("type", None), ("s", None), ("", None)],
)  # fmt: skip
def test_a_field_is_suggested_only_if_it_is_close(name, nearest):
    assert nearest_name(name, Device.model_fields) == nearest


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.convert_dtypes, lambda frame: frame.fillna("")])
def test_an_empty_cell_of_a_frame_is_unset_and_ids_come_from_its_index(convert):
    table = "Unnamed: 0,ID,weight,allowed_nodes,X (m),y_m\n0,a,,1.0,1,2\n1,b,2,,,\n2,c,,2,,\n3,d,,,,\n4,e,,,,\n"
    frame = convert(pd.read_csv(io.StringIO(table)).astype(object).set_index("ID").assign(**DEVICES))
    nodes = NODES | {"id": [1, 2, 3]}
    rows = [{"allowed_nodes": ["1"], "position_m": [1, 2]}, {"weight": 2}, {"allowed_nodes": ["2"]}, {}, {}]
    expected = built(
        devices=[{"id": name, **DEVICES, **row} for name, row in zip("abcde", rows, strict=True)], nodes=nodes
    )
    assert built(devices=frame, nodes=pd.DataFrame(nodes)) == expected


def test_a_frames_records_and_columns_may_have_empty_cells_too():
    frame = pd.DataFrame(DEVICES | {"weight": [1, None, 2, None, None], "allowed_nodes": "fog-2"})
    for table in (frame.to_dict("records"), dict(frame.convert_dtypes()), (row for _, row in frame.iterrows())):
        assert built(devices=table) == built(devices=frame)
    assert [device.weight for device in built(devices=frame).devices] == [1, None, 2, None, None]


def test_an_index_that_is_named_like_a_field_gives_it_and_a_timedelta_is_refused():
    frame = pd.DataFrame(DEVICES | {"id": list("abcde"), "deadline_s": 0.5, "precoding": "NR non-coherent"})
    assert built(devices=frame.set_index(["id", "deadline_s"])) == built(devices=frame)
    with pytest.raises(ValidationError, match="must be in s, but is a timedelta"):
        built(devices=DEVICES | {"deadline_s": np.full(5, 100, "timedelta64[ns]")})


def test_degrees_may_span_the_date_line():
    nodes = built(nodes=NODES | {"latitude": 0, "longitude": [179.999, 180, -179.999]}).nodes
    assert [node.position_m for node in nodes] == [[-111.319, 0], [0, 0], [111.319, 0]]


def test_a_snapshots_arrays_are_what_it_was_made_of():
    arrays = built().to_arrays()
    assert np.array_equal(arrays["channels"], GAINS)
    assert arrays["devices"]["max_power_w"] == pytest.approx([0.19953] * 5, rel=1e-4)
    assert arrays["nodes"]["id"].tolist() == ["fog-1", "fog-2", "fog-3"]
    assert ON_SUBBANDS.to_arrays()["channels"].shape == (3, 2, 4, 8, 4)


@pytest.mark.parametrize(
    "snapshot",
    [
        Snapshot.model_validate(OPERATED),
        ON_SUBBANDS,
        Snapshot.model_validate(ON_SUBBANDS.model_dump() | {"packed_channels": None, "channels": ON_SUBBANDS.channels}),
        scenario(devices=2, radio={"subbands": 3}, delay_spread_s=0, cloud_flop_per_s=0),
        scenario(devices=0),
    ],
    ids=["operated", "packed", "listed by subband", "flat", "no devices"],
)
def test_its_arrays_give_the_same_network_again(snapshot):
    again = Snapshot.from_arrays(**snapshot.to_arrays())
    np.testing.assert_equal(again.to_arrays() | {"pack": None}, snapshot.to_arrays() | {"pack": None})
    assert evaluate(again, decision := solve(snapshot)).violations == []
    assert evaluate(again, decision).objective_s == pytest.approx(decision.objective_s)
    assert [device.position_m for device in again.devices] == [device.position_m for device in snapshot.devices]


def test_a_decision_is_a_frames_rows_and_arrays_in_the_snapshots_order():
    snapshot = Snapshot.model_validate(OPERATED)
    decision = solve(snapshot)
    frame, sender = pd.DataFrame(decision.to_rows()).set_index("id"), decision.devices[0]
    assert (list(frame.index), frame.unserved["ue-1"]) == (["ue-2", "ue-3", "ue-4", "ue-1"], "restricted")
    assert (frame.total_s.max(), frame.node["ue-2"]) == (decision.max_latency_s, sender.node)

    arrays = decision.to_arrays(snapshot)
    assert arrays["compute_at"].tolist() == ["", sender.compute_at, "cloud", "device"]
    assert arrays["node_index"].tolist() == [-1, int(sender.node[-1]) - 1, int(decision.devices[1].node[-1]) - 1, -1]
    assert np.isnan(arrays["total_s"]).tolist() == [True, False, False, False]
    beams = decision.beamformers
    assert arrays["beamformer"].tolist() == [[0, 0], [*beams["ue-2"]], [*beams["ue-3"], 0], [0, 0]]
    assert decision.to_arrays()["id"].tolist() == list(frame.index)
    assert not any(array.dtype == object for array in arrays.values()), "or np.load would need pickles"
    np.testing.assert_allclose(evaluate(snapshot, decision).to_arrays(snapshot)["total_s"], arrays["total_s"])
    with pytest.raises(ValueError, match="the snapshot has no device 'ue-3'"):
        decision.to_arrays(scenario(devices=2))
