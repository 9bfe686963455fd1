import csv
import os
import signal
import statistics

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from fran_service.cli.main import app
from fran_solver import Options, solve
from fran_solver.experiments import running
from fran_solver.experiments.plans import EXPERIMENTS, runs_of
from fran_solver.experiments.reports import write_report
from tests.service.processes import TIMEOUT_S, eventually, is_alive, run
from tests.solver.helpers import ALGORITHMS, drop, solved


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_one_experiment_writes_what_the_solver_gives(tmp_path):
    status, output, progress = run("fran", "reproduce", "association", "--out", tmp_path / "new")
    assert status == 0, progress
    assert sorted(output.split()) == sorted(map(str, (tmp_path / "new").iterdir()))
    assert "association: 6/6 solves" in progress
    latency = {row["method"]: float(row["median_ms"]) for row in rows_of(tmp_path / "new/association.csv")}
    assert set(latency) == {*ALGORITHMS, "lower_bound"} - {"usual"}  # which the paper lacks
    for algorithm in ("fast", "nearest_cloud"):
        assert latency[algorithm] == pytest.approx(solved(drop(), algorithm=algorithm)["objective_s"] * 1e3, rel=1e-5)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_gives_figures_and_tables_that_agree_with_its_runs(tmp_path, name):
    """On networks that are cut down, and with one iteration of inexact_mm."""
    runs = [item._replace(scenario={**item.scenario, "nodes": 1}) for item in runs_of(name, 3, is_quick=True)]
    results = []
    for item in runs:
        options = Options(**item.method._asdict(), seed=item.start, inexact_mm={"max_iterations": 1})
        results.append(running.Result(item, solve(running.snapshot_of(item), options)))
    files, experiment = write_report(name, results, tmp_path), EXPERIMENTS[name]

    assert sorted(files) == sorted(tmp_path.iterdir())
    assert all(imread(file).std() > 0.05 for file in files if file.suffix == ".png")
    solves, swept = rows_of(tmp_path / f"{name}_runs.csv"), experiment.sweep and experiment.sweep.column
    assert len(solves) == len(runs)
    for row in rows_of(tmp_path / f"{name}.csv"):
        is_bound = row["method"] == "lower_bound"
        key = row.get(swept), row["scheme"], "fast" if is_bound else row["method"], "0"
        own = [one for one in solves if (one.get(swept), one["scheme"], one["algorithm"], one["start"]) == key]
        values = [float(one["lower_bound_ms" if is_bound else "max_latency_ms"]) for one in own]
        assert float(row["median_ms"]) == pytest.approx(statistics.median(values), rel=1e-5)
        assert (float(row["least_ms"]), float(row["most_ms"])) == (min(values), max(values))
    if experiment.table:
        printed = [int(row["paper_percent"]) for row in rows_of(tmp_path / f"{experiment.table.name}.csv")]
        assert printed == {"table_1": [97, 55, 17], "table_2": [90, 100, 100, 21, 61, 79]}[experiment.table.name]


def test_convergence_has_four_starts_and_a_sweep_keeps_its_channels():
    starts = [item.start for item in runs_of("convergence", 1, False) if item.method.algorithm == "inexact_mm"]
    assert starts == [0, 1, 2, 3] * 2
    first, *_, last = map(running.snapshot_of, runs_of("schemes_task_bits", 1, True))
    assert (first.devices[0].task_bits, last.devices[0].task_bits) == (2e4, 2.2e5)
    assert first.channels == last.channels


def test_the_help_names_every_experiment():
    text = CliRunner().invoke(app, ["reproduce", "--help"], env={"COLUMNS": "400"}).output
    assert [name for name in EXPERIMENTS if name not in text] == []


def test_a_wrong_name_or_folder_is_refused_before_any_work(tmp_path):
    status, _, errors = run("fran", "reproduce", "figure_9", "--out", tmp_path / "new")
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert errors.startswith("There is no experiment 'figure_9'. Choose among: convergence, association")
    (file := tmp_path / "file").touch()
    assert run("fran", "reproduce", "--out", file) == (1, "", f"Can't write to {file}: it is not a folder.\n")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_stopping_keeps_the_finished_experiments_and_leaves_no_process(harness, stop):
    command = harness.start("fran", "reproduce", "association", "devices", "--workers", 2)
    command.wait_for("association_devices.csv")
    family = command.family()
    (os.killpg if stop == signal.SIGINT else os.kill)(command.handle.pid, stop)
    assert command.handle.wait(TIMEOUT_S) == (130 if stop == signal.SIGINT else -stop)
    eventually(lambda: not any(map(is_alive, family)))
    assert "Traceback" not in command.output()
    assert {file.name.split(".")[0].split("_")[0] for file in (harness.folder / "reproduction").iterdir()} == {
        "association"
    }
