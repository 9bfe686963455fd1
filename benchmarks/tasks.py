"""How well and how quickly `fast` decides for listed tasks.

python -m benchmarks.tasks [exhaustive] [quality] [growth]
"""

import gc
import math
import sys
from statistics import geometric_mean, mean, median
from typing import Any

from benchmarks.exhaustive_tasks import best_totals
from benchmarks.table import print_head, print_row, spread
from benchmarks.task_drops import FAMILIES, HALL, TINY, running
from fran_service.warm_up import warm_up
from fran_solver import Decision, Options, Snapshot, solve
from fran_solver.schema.decision import Goal

LOADS: dict[Goal, float] = {"latency": 1, "deadlines": 2.2, "energy": 0.6}
_FIRST_SEED, _TINY_DROPS, _DROPS, _LONG_EFFORT = 1000, 30, 10, 20


def figure(decision: Decision) -> float:
    """The less, the better."""
    if decision.goal == "deadlines":
        return 1 / (decision.served_value or math.nan)
    return (decision.weighted_energy_j or 0) if decision.goal == "energy" else decision.objective_s


def exhaustive() -> None:
    print_head("Four tasks", "Goal", "Drops with less value", "Figure over the best, median / worst", "Bound over it")
    for name, family in TINY.items():
        for goal, load in LOADS.items():
            short, ratios, bounds = 0, [], []
            for seed in range(_FIRST_SEED, _FIRST_SEED + _TINY_DROPS):
                snapshot = Snapshot.model_validate(running(family, 4, seed, load / 2))
                best, decision = best_totals(snapshot, goal), solve(snapshot, Options(goal=goal))
                short += len(decision.served) < best.served
                least = best.weighted_energy_j if goal == "energy" else best.objective
                if len(decision.served) == best.served and least:
                    ratios.append((figure(decision) if goal == "energy" else decision.objective_s) / least)
                    bounds.append((decision.energy_lower_bound_j or decision.lower_bound_s) / least)
            print_row(name, goal, f"{short} of {_TINY_DROPS}", spread(ratios, ".3f"), f"{median(bounds):.2f}")


def quality() -> None:
    print_head(
        "Two tasks a device",
        "Goal",
        "Served, of usual's",
        "Usual's figure over ours",
        "Ours over a long search's",
        "ms",
    )
    for name, family in FAMILIES.items():
        for goal, load in LOADS.items():
            seeds = range(_FIRST_SEED, _FIRST_SEED + _DROPS)
            snapshots = [Snapshot.model_validate(running(family, 2 * family.devices, seed, load)) for seed in seeds]
            settings = (
                Options(goal=goal),
                Options(goal=goal, algorithm="usual"),
                Options(goal=goal, effort=_LONG_EFFORT),
            )
            ours, usual, long = ([solve(snapshot, options) for snapshot in snapshots] for options in settings)
            served = " / ".join(f"{mean(len(each.served) for each in own):.1f}" for own in (ours, usual))
            ratios = (
                geometric_mean(figure(a) / figure(b) for a, b in zip(*pair, strict=True))
                for pair in ((usual, ours), (ours, long))
            )
            time_ms = 1e3 * median(each.solve_time_s for each in ours)
            print_row(name, goal, served, *(f"{ratio:.3f}" for ratio in ratios), f"{time_ms:.0f}")


def _with_four_links(drawn: dict[str, Any]) -> Snapshot:
    return Snapshot.from_arrays(**Snapshot.model_validate(drawn).to_arrays(), links_per_device=4)


def growth() -> None:
    """With more tasks on the same devices, with more devices at the same nodes, and in a hall that grows with both."""
    sizes = [(HALL, tasks) for tasks in (60, 600, 6000)]
    sizes += [(HALL._replace(devices=300, nodes=nodes), 600) for nodes in (4, 40)]
    print_head("Tasks", "Devices", "Nodes", *(f"{goal}, cold / warm, in ms" for goal in LOADS))
    for family, tasks in sizes:
        cells = []
        for goal, load in LOADS.items():
            snapshots = [_with_four_links(running(family, tasks, _FIRST_SEED + seed, load)) for seed in range(4)]
            gc.freeze()
            cold = [solve(snapshot, Options(goal=goal)) for snapshot in snapshots]
            warm = [
                solve(own, Options(goal=goal), warm_start=start) for own, start in zip(snapshots, cold, strict=True)
            ]
            cells.append(" / ".join(f"{1e3 * median(each.solve_time_s for each in own):,.1f}" for own in (cold, warm)))
        print_row(f"{tasks:,}", str(family.devices), str(family.nodes), *cells)


if __name__ == "__main__":
    warm_up()
    for part in sys.argv[1:] or ["exhaustive", "quality", "growth"]:
        {"exhaustive": exhaustive, "quality": quality, "growth": growth}[part]()
