"""How close the default effort comes to a long search, and how long it takes, on seeded drops of each family."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.drops import FAMILIES, Family, draw
from fran_solver import Options, Snapshot, solve

LONG_SEARCH = Options(effort=30, seed=1, time_limit_s=3600)


def measure(family: Family, seed: int) -> tuple[float, float, float]:
    snapshot = Snapshot.model_validate(draw(family, seed))
    quick, long = solve(snapshot), solve(snapshot, LONG_SEARCH)
    best = min(quick.objective_s, long.objective_s)
    return quick.objective_s / best, quick.objective_s / quick.lower_bound_s, quick.solve_time_s * 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=20, help="for each family")
    drops = parser.parse_args().drops
    threadpool_limits(1)
    print("| Family | Over the long search, median | worst | Over the bound, median | Solve time, median |")
    print("|---|---|---|---|---|")
    for name, family in FAMILIES.items():
        ratio, over_bound, ms = np.array([measure(family, seed) for seed in range(drops)]).T
        cells = f"{np.median(ratio):.3f} | {ratio.max():.3f} | {np.median(over_bound):.2f} | {np.median(ms):.0f} ms"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
