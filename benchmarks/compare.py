"""This checkout beside another release, which is installed in an environment of its own.

The two take turns on one core, so that a drift in the machine's speed hits both alike.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from benchmarks import reference
from benchmarks.drops import COOPERATIVE, FAMILIES, NON_COOPERATIVE, draw, of_scale
from benchmarks.quality import title_of
from benchmarks.table import print_head, print_row

Request = dict[str, Any]

# It uses only the public interface. A small network is solved twice, as a worker's caches are warm.
_SOLVER = """
import gc, json, sys, time
from fran_solver import Options, Snapshot, solve
for line in sys.stdin:
    request = json.loads(line)
    snapshot, options = Snapshot.model_validate(request["snapshot"]), Options(**request["options"])
    gc.freeze()
    for _ in range(2 if len(snapshot.devices) < 50 else 1):
        start = time.perf_counter()
        decision = solve(snapshot, options)
    print(json.dumps([time.perf_counter() - start, decision.objective_s, decision.lower_bound_s]), flush=True)
    gc.unfreeze()
"""


def rows(runs: int) -> Iterator[tuple[str, Iterator[Request]]]:
    for name, scheme, _ in reference.best_known():
        options = ({"scheme": scheme, "seed": seed} for seed in range(runs))
        yield title_of(f"`{name}`", scheme), ({"snapshot": reference.read(name), "options": own} for own in options)
    families = [(name, family, "non_cooperative", runs) for name, family in NON_COOPERATIVE.items()]
    families += [(name, FAMILIES[name], "cooperative", runs) for name in COOPERATIVE]
    families += [("100 × 10", of_scale(100), "non_cooperative", runs)]
    families += [("1,000 × 100", of_scale(1000), "non_cooperative", 1 + runs // 5)]
    for name, family, scheme, drops in families:
        snapshots = (draw(family, seed) for seed in range(drops))
        yield title_of(name, scheme), ({"snapshot": each, "options": {"scheme": scheme}} for each in snapshots)


def ask(solver: subprocess.Popen[str], request: Request) -> list[float]:
    print(json.dumps(request), file=solver.stdin, flush=True)
    return json.loads(solver.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter of the other environment")
    parser.add_argument("words", nargs="*", help="only the rows whose names have one of these")
    parser.add_argument("--runs", type=int, default=40, help="drops of a family, or seeds for a reference snapshot")
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print_head(
        "Network", "Theirs, ms", "Ours, ms", "Quicker", "Our objective over theirs", "worst", "Our bound over theirs"
    )
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        commands = ([python, "-I", "-c", _SOLVER] for python in (args.python, sys.executable))
        solvers = [stack.enter_context(subprocess.Popen(command, **pipes)) for command in commands]
        for title, requests in rows(args.runs):
            if not args.words or any(word in title for word in args.words):
                theirs, ours = np.swapaxes([[ask(solver, each) for solver in solvers] for each in requests], 0, 1)
                time, objective, bound = np.median(ours / theirs, axis=0)
                times = (f"{1e3 * np.median(each[:, 0]):,.2f}" for each in (theirs, ours))
                ratios = f"{objective:.4f}", f"{(ours / theirs)[:, 1].max():.3f}", f"{bound:.4f}"
                print_row(title, *times, f"{1 / time:.1f} ×", *ratios)


if __name__ == "__main__":
    main()
