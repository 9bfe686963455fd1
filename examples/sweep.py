"""Sweeps the fronthaul's capacity, and plots the worst latency of the solver against that of the baselines.

python examples/sweep.py [--drops 20] [--output sweep.png]
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fran_solver import Options, scenario, solve_many

FRONTHAUL_BIT_PER_S = np.geomspace(5e6, 3.2e8, 7)
ALGORITHMS = ("fast", "nearest_fog", "nearest_cloud", "random_fog", "random_cloud")


def latencies_ms(drops: int) -> np.ndarray:
    """[capacity, drop, algorithm]. A seed gives the same channels at every capacity, so like is compared with like."""
    requests = []
    for capacity, seed in product(FRONTHAUL_BIT_PER_S, range(drops)):
        snapshot = scenario(seed=seed, fronthaul_bit_per_s=capacity)
        requests += [(snapshot, Options(algorithm=name, seed=seed)) for name in ALGORITHMS]
    outcomes = solve_many(requests)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return np.reshape([outcome.max_latency_s * 1e3 for outcome in outcomes], (-1, drops, len(ALGORITHMS)))


def plot(latencies: np.ndarray, output: Path) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    quartiles = np.percentile(latencies, [25, 50, 75], axis=1)
    for name, (low, median, high) in zip(ALGORITHMS, np.moveaxis(quartiles, -1, 0), strict=True):
        [line] = axes.loglog(FRONTHAUL_BIT_PER_S / 1e6, median, marker="o", label=name)
        axes.fill_between(FRONTHAUL_BIT_PER_S / 1e6, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    title = f"Median and quartiles of {latencies.shape[1]} random networks"
    axes.set(xlabel="Fronthaul of each node, Mbit/s", ylabel="Worst latency, ms", title=title)
    figure.legend(loc="outside right upper")
    figure.savefig(output, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=20, help="random networks at each capacity")
    parser.add_argument("--output", type=Path, default=Path("sweep.png"))
    args = parser.parse_args()

    latencies = latencies_ms(args.drops)
    print(*(f"{title:>14}" for title in ("Mbit/s", *ALGORITHMS)))
    for capacity, medians in zip(FRONTHAUL_BIT_PER_S, np.median(latencies, axis=1), strict=True):
        print(f"{capacity / 1e6:14.0f}", *(f"{median:11.2f} ms" for median in medians))
    plot(latencies, args.output)
    print(f"Wrote {args.output}")


if __name__ == "__main__":
    main()
