"""How close the default effort comes to a long search, and how long it takes, on seeded drops of each family."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.drops import FAMILIES, Family, draw
from fran_solver import Options, Snapshot, solve
from fran_solver.schema.decision import Scheme

LONG_SEARCH = {
    "non_cooperative": {"effort": 30, "seed": 1, "time_limit_s": 3600},
    "cooperative": {"effort": 10, "seed": 1, "time_limit_s": 3600},
}


def measure(family: Family, seed: int, scheme: Scheme) -> tuple[float, float, float]:
    snapshot = Snapshot.model_validate(draw(family, seed))
    quick, long = (solve(snapshot, Options(scheme=scheme, **how)) for how in ({}, LONG_SEARCH[scheme]))
    best = min(quick.objective_s, long.objective_s)
    return quick.objective_s / best, quick.objective_s / quick.lower_bound_s, quick.solve_time_s * 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=20, help="for each family")
    parser.add_argument("--scheme", choices=LONG_SEARCH, default="non_cooperative")
    parser.add_argument("families", nargs="*", default=FAMILIES, help="all by default")
    args = parser.parse_args()
    threadpool_limits(1)
    print("| Family | Over the long search, median | worst | Over the bound, median | Solve time, median |")
    print("|---|---|---|---|---|")
    for name in args.families:
        ratio, over_bound, ms = np.array([measure(FAMILIES[name], seed, args.scheme) for seed in range(args.drops)]).T
        cells = f"{np.median(ratio):.3f} | {ratio.max():.3f} | {np.median(over_bound):.2f} | {np.median(ms):.0f} ms"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
