"""The tuned solver beside the paper's algorithms, in both schemes: worst latency and solve time."""

import argparse
from pathlib import Path
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.drops import draw
from fran_solver import Decision, Options, Snapshot, solve
from fran_solver.schema.decision import Scheme
from fran_solver.schema.limits import request_faults


def measure(snapshot: Snapshot, scheme: Scheme, repeats: int) -> list[str]:
    """The two take turns, so that a drift in the machine's speed hits both alike."""
    fast: list[Decision] = []
    paper: list[Decision] = []
    for _ in range(repeats):
        for decisions, algorithm in ((fast, "fast"), (paper, "inexact_mm")):
            options = Options(algorithm=algorithm, scheme=scheme)
            if not any(request_faults(snapshot, options)):
                decisions.append(solve(snapshot, options))
    if not paper:
        return [*cells(fast), "", "too large", "", ""]
    speed_up = np.median([slow.solve_time_s / quick.solve_time_s for quick, slow in zip(fast, paper, strict=True)])
    return [*cells(fast), f"{paper[0].history[-1].objective_s * 1e3:.4g} ms", *cells(paper), f"{speed_up:.0f} ×"]


def cells(decisions: list[Decision]) -> list[str]:
    seconds = np.median([decision.solve_time_s for decision in decisions])
    return [
        f"{decisions[0].objective_s * 1e3:.4g} ms",
        f"{seconds:.1f} s" if seconds > 0.5 else f"{seconds * 1e3:.0f} ms",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="snapshots; by default three drops of the first example")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    snapshots = {file.stem: Snapshot.model_validate_json(file.read_bytes()) for file in args.files}
    snapshots = snapshots or {f"drop {seed}": Snapshot.model_validate(draw({}, seed)) for seed in range(3)}
    threadpool_limits(1)
    print("| Snapshot | Scheme | `fast` | time | `inexact_mm`, relaxed | decision | time | `fast` is quicker |")
    print("|---|---|---|---|---|---|---|---|")
    for name, snapshot in snapshots.items():
        for scheme in get_args(Scheme):
            print("|", " | ".join([f"`{name}`", scheme, *measure(snapshot, scheme, args.repeats)]), "|", flush=True)


if __name__ == "__main__":
    main()
