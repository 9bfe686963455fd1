import json
import re
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fran_service.cli.main import app
from fran_service.drawing import figure as drawing
from fran_service.drawing.panels import LabelFormatter
from fran_solver import Decision, Snapshot
from tests.service.bodies import example, example_5g, granted
from tests.service.test_solve_command import FACTORY, as_of_format_1, decided
from tests.solver.helpers import drop, solved, with_fields


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plotted(document, *flags):
    with warnings.catch_warnings(action="error", category=UserWarning):  # a missing glyph, or a collapsed layout
        return CliRunner().invoke(app, ["plot", "-", *flags], input=json.dumps(document), catch_exceptions=False)


def texts_in_svg(document, *flags):
    assert plotted(document, "--out", "p.svg", *flags).stdout == "p.svg\n"
    return set(re.findall("<!-- (.*) -->", Path("p.svg").read_text()))


def panel(figure, title):
    [axes] = (axes for axes in figure.axes if axes.get_title("left") == title)
    return axes


def ends_in(figure, title):
    axes = panel(figure, title)
    points = [point for shape in axes.collections for point in shape.get_paths()[0].vertices]
    labels = enumerate(axes.get_yticklabels())
    return {
        re.split(" →|:", label.get_text())[0]: max(x for x, y in points if round(y) == row) for row, label in labels
    }


@pytest.mark.parametrize(("name", "magic"), [("decision.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_a_snapshot_is_solved_and_drawn(name, magic):
    assert plotted(drop(), *(["--out", name] if name != "decision.png" else [])).exit_code == 0
    assert Path(name).read_bytes().startswith(magic)


def test_the_panels_are_those_that_the_input_allows():
    titles, snapshot = {"Who goes where", "Latency", "Load"}, drop(devices=3)
    Path("s.json").write_text(json.dumps(snapshot))
    job = {"status": "succeeded", "decision": solved(snapshot)}
    assert texts_in_svg(job, "--snapshot", "s.json") & titles == titles
    assert texts_in_svg(job["decision"]) & titles == {"Latency"}
    assert texts_in_svg(example()) & titles == {"Latency", "Load"}


def test_the_bars_end_at_the_latencies_and_the_loads():
    snapshot = {**drop(), "cloud": {"compute_flop_per_s": 2e12, "delay_s": 1e-4}}
    decision = Decision.model_validate(solved(snapshot))
    figure = drawing.figure_of(decision, Snapshot.model_validate(snapshot), LabelFormatter([]))
    latencies = {each.id: each.latency.total_s * 1e3 for each in decision.devices}
    assert ends_in(figure, "Latency") == pytest.approx(latencies)
    used = decision.nodes[1].fronthaul_used_bit_per_s
    assert ends_in(figure, "Load")["fog-2, fronthaul"] == pytest.approx(used / 3.5e7)


def test_each_bar_is_drawn_against_its_own_deadline_and_late_devices_are_marked():
    snapshot = with_fields(drop(devices=3), {"deadline_s": 1e-5}, {"deadline_s": 100, "weight": 1e3})
    decision = Decision.model_validate(decided(snapshot))
    figure = drawing.figure_of(decision, Snapshot.model_validate(snapshot), LabelFormatter([]))
    *due, free = decision.devices
    assert ends_in(figure, "Deadlines") == pytest.approx({one.id: one.latency.total_s / one.deadline_s for one in due})
    assert ends_in(figure, "Latency") == pytest.approx({free.id: free.latency.total_s * 1e3})
    assert ends_in(figure, "Energy") == pytest.approx({each.id: each.energy_j * 1e3 for each in decision.devices})
    assert panel(figure, "Deadlines").get_xlim() == (0, 3)
    for title in ("Deadlines", "Who goes where"):
        assert [len(line.get_xdata()) for line in panel(figure, title).lines if line.get_label() == "late"] == [1]


def test_those_turned_away_are_on_the_map_and_named():
    request = json.loads(FACTORY.read_bytes())
    texts, decision = texts_in_svg(request), decided(request)
    away = ", ".join(each["id"] for each in decision["unserved"])
    assert texts >= {"turned away", "deadline", f"Turned away: {away} (overload): gave way to others"}
    assert any(text.startswith(f"value served {decision['served_value']:g}, upper bound") for text in texts)


def test_a_decision_that_serves_nobody_or_is_of_an_earlier_release_is_drawn():
    snapshot = json.dumps(with_fields(drop(devices=1), {"deadline_s": 1e-5})).replace("ue-1", r"$\\x{$")
    nobody = decided(json.loads(snapshot), "--goal", "energy")
    assert r"Turned away: $\x{$ (deadline): would be late even alone" in texts_in_svg(nobody)
    assert texts_in_svg(as_of_format_1(solved(drop(devices=2)))) & {"Latency", "Energy"} == {"Latency"}


def test_subbands_are_drawn_with_their_mcs_on_any_radio_but_the_papers():
    texts, decision = texts_in_svg(example_5g()), solved(example_5g()["snapshot"])
    assert "Subbands at each node" in texts - texts_in_svg(example())
    for device in decision["devices"]:
        assert f"{device['node']}: {device['id']}" in texts
        assert any(f"MCS {device['mcs']}, TPMI {device['tpmi']}, " in text for text in texts)


@pytest.mark.parametrize("devices", [45, 130])
def test_each_run_is_drawn_where_it_lies(devices):
    runs = [(2 * index, 275 - 2 * index if index % 2 else 1) for index in range(devices)]
    decision = granted(runs[::-1])
    figure = drawing.figure_of(decision, None, LabelFormatter([]))
    axes = panel(figure, "Subbands at each node")
    boxes = [path.get_extents() for path in axes.collections[0].get_paths()]
    assert ([(box.x0 + 0.5, box.width) for box in boxes], axes.get_xlim()) == (runs, (-0.5, 274.5))
    assert ("MCS" if devices > 120 else "0: MCS 16, 30.0 dBm") in texts_in_svg(decision.model_dump())


def test_ids_stay_text():
    text = (
        json.dumps(drop(devices=3)).replace("ue-1", r"$\\x{$").replace("ue-2", r"a\nb\u0378").replace("ue-3", "x" * 256)
    )
    assert texts_in_svg(json.loads(text)) >= {r"$\x{$", r"a\nb\u0378", "x" * 14 + "…" + "x" * 13}


@pytest.mark.parametrize(
    "request_",
    [
        {"snapshot": drop(devices=0)},
        {"snapshot": {**drop(devices=2), "nodes": [], "channels": []}},
        {"snapshot": with_fields(drop(), {"local_flop_per_s": 1e13}, {"allowed_nodes": []}, {"weight": 9})},
        {"snapshot": drop(), "options": {"scheme": "cooperative"}},
        {"snapshot": drop(devices=500, nodes=70, links_per_device=2), "options": {"algorithm": "nearest_fog"}},
    ],
    ids=["empty", "no nodes", "every kind of device", "cooperative", "large"],
)
def test_any_decision_can_be_drawn(request_):
    assert "Latency" in texts_in_svg(request_)


def test_faults_are_named():
    Path("s.json").write_text(json.dumps(drop(devices=3)))
    for document, flags, words in (
        (drop(), ["--out", "a.doc"], "must end in .png, .svg or .pdf"),
        (example(), ["--out", "gone/a.png"], "Can't write to gone/a.png"),
        (solved(drop(devices=2)), ["--snapshot", "s.json"], "only one has the device 'ue-3'"),
        (drop(), ["--snapshot", "s.json"], "is itself a snapshot"),
        ({"status": "queued", "decision": None}, [], "its status is 'queued'"),
    ):
        result = plotted(document, *flags)
        assert (result.exit_code, words in result.stderr) == (1, True), result.stderr
