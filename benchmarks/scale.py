"""A thousand devices beside a hundred, with ten links each and the same density of devices and nodes."""

import resource
import sys

import numpy as np

from benchmarks.drops import draw, of_scale
from benchmarks.table import print_head, print_row
from fran_service.warm_up import warm_up
from fran_solver import Options, Snapshot, solve

_DROPS = 3


def network(devices: int, seed: int) -> Snapshot:
    return Snapshot.model_validate(draw(of_scale(devices), seed))


def main() -> None:
    warm_up()
    print_head("Drop", "100 × 10", "1,000 × 100", "Ratio", "Over effort 20", "Over the bound", "Peak memory")
    for seed in range(_DROPS):
        small, large = network(100, seed), network(1000, seed)
        small_s = np.median([solve(small).solve_time_s for _ in range(3)])
        quick, long = solve(large), solve(large, Options(effort=20, time_limit_s=3600))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        times = f"{small_s:.3f} s", f"{quick.solve_time_s:.2f} s", f"{quick.solve_time_s / small_s:.1f}"
        ratios = (f"{quick.objective_s / other:.3f}" for other in (long.objective_s, quick.lower_bound_s))
        print_row(str(seed), *times, *ratios, f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
