"""The goals `deadlines` and `energy`: beside the best known and long runs, when cut short, and as advice."""

import argparse
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks import deadline_drops, drops, reference
from benchmarks.deadline_drops import OVERLOADED, RELAXED, Family
from benchmarks.table import print_head, print_row, spread
from fran_solver import Decision, Options, Snapshot, solve

_FIGURES = {"latency": "objective_s", "deadlines": "served_value", "energy": "weighted_energy_j"}
_FIRST_DROP = 100  # The settings were fitted on others.
_UPGRADE_PERCENT = 25


def _solve(snapshot: Snapshot, **options: Any) -> Decision:
    return solve(snapshot, Options(**{"time_limit_s": 3600, **options}))


def _range(values: list[float], form: str) -> str:
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def _times(decisions: list[Decision]) -> str:
    return spread([1e3 * decision.solve_time_s for decision in decisions], ",.0f")


def _drops(family: Family, runs: int) -> list[Snapshot]:
    return [Snapshot.model_validate(family.draw(_FIRST_DROP + seed)) for seed in range(runs)]


def print_reference(runs: int, effort: int) -> None:
    print_head("Snapshot", "Goal", "Best known", "Over that", "Time, ms", f"Effort {effort}")
    for name, bests in reference.read("radio/best_known_by_goal").items():
        snapshot = Snapshot.model_validate(reference.read(f"radio/{name}"))
        for goal, best in bests.items():
            short = [_solve(snapshot, goal=goal, seed=seed) for seed in range(4 * runs)]
            long = [_solve(snapshot, goal=goal, seed=seed, effort=effort) for seed in range(3)]
            ratios = [_range([getattr(each, _FIGURES[goal]) / best for each in some], ".3f") for some in (short, long)]
            print_row(f"`{name}`", f"`{goal}`", f"{best:.4g}", ratios[0], _times(short), ratios[1])


def print_value(runs: int, effort: int) -> None:
    print_head("Network", "Devices served", f"Value over effort {effort}", "Over the bound", "Time, ms")
    for title, family in OVERLOADED.items():
        snapshots, options = _drops(family, runs), {"goal": "deadlines", "scheme": family.scheme}
        short = [_solve(snapshot, **options) for snapshot in snapshots]
        long = [_solve(snapshot, effort=effort, **options).served_value for snapshot in snapshots]
        values = np.array([decision.served_value for decision in short])
        print_row(
            title,
            f"{np.median([len(decision.devices) for decision in short]):.0f}",
            f"{np.median(values / long):.3f} / {min(values / long):.3f}",
            f"{np.median(values / [decision.value_upper_bound for decision in short]):.2f}",
            _times(short),
        )


def print_energy(runs: int, effort: int) -> None:
    """Under overload, a long run is compared only where it serves the same devices."""
    print_head("Network", f"Energy over effort {effort}", "Over the bound", "`deadlines` over `energy`", "Time, ms")
    overloaded = {f"{title}, overloaded": each for title, each in OVERLOADED.items() if each.scheme != "cooperative"}
    for title, family in (RELAXED | overloaded).items():
        snapshots = _drops(family, runs)
        short = [_solve(snapshot, goal="energy") for snapshot in snapshots]
        long = [_solve(snapshot, goal="energy", effort=effort) for snapshot in snapshots]
        alike = [(one, other) for one, other in zip(short, long, strict=True) if one.unserved == other.unserved]
        energies = np.array([decision.weighted_energy_j for decision in short])
        print_row(
            title,
            spread([one.weighted_energy_j / other.weighted_energy_j for one, other in alike], ".2f") if alike else "",
            f"{np.median(energies / [decision.energy_lower_bound_j for decision in short]):.1f}",
            f"{np.median([_solve(each, goal='deadlines').weighted_energy_j for each in snapshots] / energies):,.1f}",
            _times(short),
        )


def _upgrades(snapshot: Snapshot) -> Iterator[tuple[str, Snapshot]]:
    """Each kind of resource, with more of all of that kind."""
    factor = 1 + _UPGRADE_PERCENT / 100

    def more(part: Any, field: str) -> Any:
        return part.model_copy(update={field: factor * getattr(part, field)})

    yield "bandwidth", more(snapshot, "bandwidth_hz")
    for kind, field in (("node_compute", "compute_flop_per_s"), ("fronthaul", "fronthaul_bit_per_s")):
        yield kind, snapshot.model_copy(update={"nodes": [more(node, field) for node in snapshot.nodes]})
    yield "cloud_compute", snapshot.model_copy(update={"cloud": more(snapshot.cloud, "compute_flop_per_s")})


def print_upgrades(runs: int, _: int) -> None:
    print(f"Mean value gained by {_UPGRADE_PERCENT} % more: estimated / found by solving again\n")
    print_head("Network", "Bandwidth", "Nodes' compute", "Fronthaul", "Cloud's compute")
    for title, family in OVERLOADED.items():
        gains, options = [], {"goal": "deadlines", "scheme": family.scheme}
        for snapshot in _drops(family, runs):
            before = _solve(snapshot, **options)
            for kind, upgraded in _upgrades(snapshot):
                slope = sum(each.value_per_percent or 0 for each in before.bottleneck.resources if each.kind == kind)
                gains.append((_UPGRADE_PERCENT * slope, _solve(upgraded, **options).served_value - before.served_value))
        print_row(title, *(f"{told:.1f} / {found:.1f}" for told, found in np.reshape(gains, (runs, -1, 2)).mean(0)))


def print_limits(runs: int, _: int) -> None:
    print_head("Network", "Time limit, ms", "Value over that without", "Time, ms")
    thousand = deadline_drops.with_deadlines(drops.draw(drops.of_scale(1000), 0), 0.003, 0)
    for title, fields, limits_s in (
        ("`factory_overload`", reference.read("radio/factory_overload"), (0.002, 0.01, 0.03, 0.06)),
        ("1,000 × 100", thousand, (0.1, 0.5, 2)),
    ):
        snapshot = Snapshot.model_validate(fields)
        gc.freeze()  # or collections over the snapshot's lists would count as solving time
        whole = _solve(snapshot, goal="deadlines")
        for limit_s in limits_s:
            cut = [_solve(snapshot, goal="deadlines", time_limit_s=limit_s, seed=seed) for seed in range(runs)]
            value = np.median([decision.served_value for decision in cut]) / whole.served_value
            print_row(title, f"{1e3 * limit_s:,g}", f"{value:.2f}", _times(cut))
        print_row(title, "none", "1", _times([whole]))


_PARTS: dict[str, Callable[[int, int], None]] = {
    "reference": print_reference,
    "value": print_value,
    "energy": print_energy,
    "upgrades": print_upgrades,
    "limits": print_limits,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(_PARTS))
    parser.add_argument("--runs", type=int, default=8, help="drops of a family, and a quarter of the seeds")
    parser.add_argument("--effort", type=int, default=20, help="of a long run")
    args = parser.parse_args()
    for part in args.parts:
        _PARTS[part](args.runs, args.effort)
        print()


if __name__ == "__main__":
    main()
