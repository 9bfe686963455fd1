import csv
import re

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
