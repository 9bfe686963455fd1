"""`fran import` reads tables as R, pandas and NumPy write them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.service.test_import import imported, outcome, refusal, with_table
from tests.solver.test_from_arrays import DEVICES, GAINS, built

FRAME = pd.DataFrame({"id": list("abcde"), "task_bits": [1e4, 2e4, 3e4, 1e5, 5e4], "task_flop": 1e8, "weight": np.nan})
FILTERED = FRAME.set_axis([7, 0, 2, 4, 9])
NUMBERS = FRAME.drop(columns="id")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", GAINS)


def write_table(frame, sep=" ", na="NA", mark='"'):
    """As R's function of that name does: the header has no title for the row names."""

    def shown(cell):
        return f"{mark}{cell}{mark}" if isinstance(cell, str) else na if np.isnan(cell) else f"{cell:g}"

    rows = [frame.columns, *([str(name), *cells] for name, *cells in frame.itertuples())]
    return "".join(sep.join(map(shown, row)) + "\n" for row in rows)


def from_one(frame):
    return frame.set_axis(range(1, len(frame) + 1))


def savetxt(frame):
    np.savetxt(text := io.StringIO(), frame, header=" ".join(frame.columns))
    return text.getvalue()


WITH_IDS = {
    "a filtered and sorted frame": FILTERED.to_csv(),
    "saved twice": pd.read_csv(io.StringIO(FILTERED.to_csv())).to_csv(),
    "reset_index": FILTERED.reset_index().to_csv(index=False),
    "two levels": pd.concat({"run": FRAME}).to_csv(),
    "R, saved twice": FILTERED.rename_axis("X").reset_index().to_csv(),
    "readr": FILTERED.to_csv(index_label="...1"),
    "ids as the index": FRAME.set_index("id").to_csv(),
    "ids as row names": FRAME.set_index("id").rename_axis(None).to_csv(),
    "MATLAB's row names": FRAME.set_index("id").rename_axis("Row").to_csv(),
    "write.table": write_table(from_one(FRAME)),
    "write.table, row names": write_table(FRAME.set_index("id"), ","),
    "write.table, row names without quotes": write_table(FRAME.set_index("id"), ";", mark=""),
    "write.table, last cells empty": write_table(from_one(FRAME), "\t", ""),
    "a delimiter after each row": FRAME.to_csv(index=False).replace("\n", ",\n").replace(",\n", "\n", 1),
    "the same, all quoted": FRAME.to_csv(index=False, quoting=1).replace("\n", ",\n").replace(",\n", "\n", 1),
    "the same, text quoted": '"id";' + write_table(FRAME.set_index("id"), ";", ";"),
}
WITHOUT_IDS = {
    "write.table with tabs, last cells empty": write_table(from_one(NUMBERS), "\t", ""),
    "write.table with commas": write_table(NUMBERS.set_axis([7, 1, 2, 4, 9]), ","),
    "write.table without quotes": write_table(from_one(NUMBERS), "\t", mark=""),
    "write.table with spaces, last cells empty": write_table(from_one(NUMBERS), na=""),
    "write.table with spaces, first cells empty": write_table(from_one(NUMBERS[NUMBERS.columns[::-1]]), na=""),
    "savetxt": savetxt(NUMBERS),
}


@pytest.mark.parametrize("name", [*WITH_IDS, *WITHOUT_IDS])
def test_a_frames_index_shifts_no_column(name):
    expected = built(devices=(FRAME if name in WITH_IDS else NUMBERS).assign(max_power_dbm=23).to_dict("list"))
    assert imported(with_table((WITH_IDS | WITHOUT_IDS)[name])) == expected
    assert [device.task_bits for device in expected.devices] == [1e4, 2e4, 3e4, 1e5, 5e4]


def test_a_note_says_how_rows_that_are_longer_than_the_header_were_read():
    assert "its first is read as the row's name" in outcome(with_table(WITH_IDS["write.table"])).stderr
    assert "its last, which is empty, is ignored" in outcome(with_table(WITH_IDS["a delimiter after each row"])).stderr


def test_lists_as_pandas_writes_them_are_read():
    lists = {
        "position_m": [np.array([1.5, -2]), [3, 4, 5]] + [None] * 3,
        "allowed_nodes": [[np.str_("fog-1"), "fog-3"]] * 5,
    }
    assert imported(with_table(pd.DataFrame(lists).to_csv())) == built(devices=DEVICES | lists)


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [("1 2 3", "1 2 1"), ("1 1.0 2", "1.0 2 1"), ("01 2.0 3", "01 2.0 01")],
)
def test_a_number_finds_its_node_unless_another_is_so_called(nodes, expected):
    Path("n.csv").write_text("\n".join(["id", *nodes.split()]))
    snapshot = imported(with_table("id,allowed_nodes\na,1.0\nb,\nc,2.0\nd,\ne,1\n") + " --nodes n.csv")
    assert [device.allowed_nodes for device in snapshot.devices[::2]] == [[name] for name in expected.split()]


def test_two_nodes_with_a_comma_between_are_no_decimal_number():
    Path("n.csv").write_text("id\n0\n1\n2\n")
    assert "unknown node '1,0'" in refusal(with_table('id,allowed_nodes\na,"1,0"\nb\nc\nd\ne\n') + " --nodes n.csv")


def test_degrees_become_metres_about_one_origin():
    Path("n.csv").write_text("ID,Latitude,Longitude\n1,48.1001,11.5002\n2,48.1030,11.5051\n3,,\n")
    snapshot = imported(with_table("lng (°);Lat;Height (m)\n" + "11,5051;48,1030;1,5\n" * 5) + " --nodes n.csv")
    first, second, third = (node.position_m for node in snapshot.nodes)
    # PROJ gives the geodesic 486.995 m, at 48.537° east of north.
    east, north = np.subtract(second, first)
    assert (np.hypot(east, north), np.degrees(np.arctan2(east, north))) == pytest.approx((486.995, 48.537), abs=0.002)
    assert (third, snapshot.devices[0].position_m) == (None, [*second, 1.5])
    assert "line 2: this position is in m and others" in refusal(
        with_table("x_m,y_m\n" + "1,2\n" * 5) + " --nodes n.csv"
    )


def test_a_device_may_be_called_total():
    assert imported(with_table(FRAME.replace("e", "Total").to_csv())).devices[-1].id == "Total"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FRAME.to_csv(index=False) + "Total:,210000,,\n", "line 7 is a row of totals, not a device; remove it"),
        (FRAME.to_csv(index=False) + ",210000,5e8,\n", "line 7 is a row of totals"),
        (FRAME.to_csv() + "All,abcde,42000,,\n", "line 7 is a row of totals"),
        (FRAME[:4].to_csv(index=False) + "SUM,160000,4e8,\n", "line 6 is a row of totals"),
        (NUMBERS[:4].to_csv(index=False) + "Summe,,\n", "line 6 is a row of totals"),
        (FRAME.to_csv(index=False) + "f,1,,\n", "has 6 rows, but the channels have 5 devices"),
        (write_table(from_one(NUMBERS), "\t", "", ""), "its first may be task_bits or a row's number"),
        (write_table(NUMBERS.set_axis([5, 1, 2, 9, 4]), ";", "", ""), "its first may be task_bits or a row's number"),
        (write_table(NUMBERS.set_axis([100, 200, 300, 400, 500]), ";", ""), "its first may be task_bits"),
        ("id;task_bits\n" + "".join(f"{k};100;5\n" for k in range(5)), "its first may be id or a row's number"),
        ('"id","task_bits"\n' + "".join(f'"{k}",10,500\n' for k in "abcde"), "'500' is in column 3, which has no name"),
        ("id,task_bits,max_power_dbm\n" + "".join(f"{k},10,23\n" for k in "abcd") + "Total,40,23", "row of totals"),
        ("task_bits weight\n" + "1\n" * 5, "line 2 has 1 cells, but the header has 2"),
        ("id,colour\n" + "a,red\n" * 5, "unknown column 'colour'; remove it, or head it notes"),
        ("x,y_m,id\n" + "1,2,a\n" * 5, "unknown column 'x'; the nearest known one is 'x_m'"),
        ("lat,lon\n" + "120,30\n" * 5, "line 2, latitude: must be in degrees, from -90 to 90"),
        ("lat,y_m\n" + "12,30\n" * 5, "line 2: a position needs both x_m and y_m, or latitude and longitude"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_refusal_names_its_cause(content, message):
    assert message in refusal(with_table(content))


@pytest.mark.parametrize("column", ["node", "paused_s"])
def test_a_column_that_needs_listed_tasks_is_refused(column):
    table = with_table(FRAME.assign(**{column: "fog-1"}).to_csv(index=False))
    assert f"d.csv, line 1: the column {column} is only for a snapshot that lists tasks; remove it" in refusal(table)


@pytest.mark.parametrize("column", ["task_bits", "task_flop"])
def test_a_missing_task_is_traced_to_its_column_or_its_cell(column):
    advice = f"{column} is missing; give --{column.replace('_', '-')} for all, or a value for each in --devices\n"
    absent, gap = FRAME.drop(columns=column), FRAME.assign(**{column: [1e4, np.nan, 1e4, 1e4, 1e4]})
    assert refusal(with_table(absent.to_csv(index=False)), "--max-power-dbm 23").endswith(advice)
    assert refusal(with_table(gap.to_csv(index=False)), "--max-power-dbm 23").endswith(f"d.csv, line 3: {advice}")
