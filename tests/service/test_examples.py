import csv
import re
import runpy
import sys

import numpy as np
import pytest

from fran_solver import __version__
from tests.service.processes import ROOT, run


def output_of(example, api):
    status, output, errors = run("python", ROOT / "examples" / example, str(api.base_url), NO_PROXY="*")
    assert (status, errors) == (0, "")
    return output


def test_the_controller_gains_by_deciding_again(api):
    rows = re.findall(
        r"^ +\d+ +([\d.]+) ms +([\d.]+) ms +\[.*j.*]$", output_of("controller_loop.py", api), re.MULTILINE
    )
    assert len(rows) == 9
    assert all(float(new) < float(kept) for new, kept in rows)


def test_the_simulation_finishes_the_same_tasks_sooner_with_fast(api):
    fast, baseline = re.findall(r"(\d+) tasks, mean delay ([\d.]+) ms", output_of("simpy_simulation.py", api))
    assert int(fast[0]) == int(baseline[0]) > 100
    assert float(fast[1]) < float(baseline[1])


def test_the_sweep_falls_with_compute_and_fast_is_lowest(api):
    rows = list(csv.DictReader(output_of("monte_carlo.py", api).splitlines()))
    fast, fog, cloud = ([float(row["median_latency_ms"]) for row in rows[first::3]] for first in range(3))
    assert {row["drops"] for row in rows} == {"10"}
    assert fast[0] > fast[1] > fast[2]
    assert all(ours < min(others) for ours, *others in zip(fast, fog, cloud, strict=True))
    assert len(set(cloud)) == 1


def test_the_factory_has_more_tasks_in_time_with_deadlines_and_spends_less_with_energy(tmp_path):
    picture = tmp_path / "factory.png"
    status, output, errors = run("python", ROOT / "examples" / "factory.py", "--periods", "3", "--output", picture)
    assert (status, errors) == (0, "")
    header, offered, *rows, _ = (line.split() for line in output.splitlines())
    table = {name: dict(zip(header, map(float, cells), strict=True)) for name, *cells in rows}
    usual, latency, deadlines, energy = (table[name] for name in ("usual", "latency", "deadlines", "energy"))

    # The second period is overloaded: min-max serves everyone, late, where the others turn some away.
    assert latency["tasks"] + latency["late"] == int(offered[1])
    assert latency["late"] > usual["late"] == deadlines["late"] == energy["late"] == 0
    for ours in (deadlines, energy):
        assert int(offered[1]) > ours["tasks"] > max(usual["tasks"], latency["tasks"])
    assert 0 < energy["mJ"] < min(deadlines["mJ"], latency["mJ"])
    assert picture.read_bytes().startswith(b"\x89PNG")


def run_here(example, monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", [example, *map(str, arguments)])
    names = runpy.run_path(str(ROOT / "examples" / example), run_name="__main__")
    return names, capsys.readouterr().out


def test_the_data_sets_labels_are_routes_that_achieve_their_objective(tmp_path, monkeypatch, capsys):
    names, output = run_here("labelled_data.py", monkeypatch, capsys, "--samples", 5, "--output", tmp_path / "set.npz")
    data = np.load(tmp_path / "set.npz")
    assert (data["channels"].shape, data["node"].shape, data["version"]) == ((5, 6, 3, 8, 4), (5, 6), __version__)
    achieved = [names["objective_of"](names["draw"](k), data["node"][k], data["is_in_cloud"][k]) for k in range(5)]
    assert achieved == pytest.approx(data["objective_s"], rel=0.02)
    assert float(re.search(r"([\d.]+) times", output)[1]) > 1.1


def test_the_plotted_sweep_falls_with_the_fronthaul_and_stays_under_the_baselines(tmp_path, monkeypatch, capsys):
    _, output = run_here("sweep.py", monkeypatch, capsys, "--drops", 1, "--output", tmp_path / "sweep.png")
    fast, *baselines = np.reshape(re.findall(r"([\d.]+) ms", output), (7, 5)).astype(float).T
    assert fast[0] > fast[3] > fast[-1]
    assert (fast < np.min(baselines, axis=0)).all()
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
