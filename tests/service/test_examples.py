import csv
import re
import runpy
import sys

import numpy as np
import pytest

from fran_solver import Options, __version__, solve
from tests.service.processes import ROOT, run


def output_of(example, api, *flags):
    status, output, errors = run("python", ROOT / "examples" / example, str(api.base_url), *flags, NO_PROXY="*")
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


def test_the_factory_goes_on_through_a_failure_and_a_missed_answer(api):
    output = output_of("factory.py", api, "--seconds", "0.25", "--answer-ms", "4")
    assert re.findall(r"(\w+), at 0\.20\d s: The answer was lost", output) == ["usual", "fast"]
    rows = np.array(re.findall(r"(\d+) of (\d+) tasks in time, with (\d+) handovers", output), int)
    (in_time, tasks, handovers), lines = rows.T, output.splitlines()
    assert (len(lines), tasks[0]) == (4, tasks[1])
    assert all(in_time > tasks / 2)
    assert tasks[1] - in_time[1] < 0.4 * (tasks[0] - in_time[0])
    assert all(handovers > 0)


def test_the_factorys_plant_does_what_a_decision_foresees():
    names = runpy.run_path(str(ROOT / "examples" / "factory.py"))
    plant, tick_s = names["Plant"](seconds=1, seed=0), names["TICK_S"]
    plant.now_s = 0.4  # A node is down, so that some devices are handed over and some tasks are passed on.
    plant.coming = [task for task in plant.coming if 0.38 < task.arrival_s < 0.4]
    plant.run(tick_s)
    plant.apply(decision := solve(plant.snapshot(), Options(algorithm="usual", goal="deadlines")))
    start_s, ends_s = plant.now_s, {}
    while plant.tasks:
        ends_s |= dict.fromkeys(plant.tasks, plant.now_s + tick_s - start_s)
        plant.run(tick_s)
    assert {turn.stage for task in decision.tasks for turn in task.turns} == {"send", "forward", "compute"}
    foreseen_s = {task.id: task.turns[-1].end_s for task in decision.tasks}
    assert {name: ends_s[name] for name in foreseen_s} == pytest.approx(foreseen_s, abs=10 * tick_s)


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
