"""Every method's objective and time, on seeded drops of each family and on the reference snapshots."""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import reference, slsqp
from benchmarks.drops import COOPERATIVE, NON_COOPERATIVE, draw
from benchmarks.table import print_head, print_row, spread
from fran_service.warm_up import load, warm_up
from fran_solver import Options, Snapshot, solve
from fran_solver.algorithms.decide import servable
from fran_solver.problem.read import read_problem
from fran_solver.schema.decision import Scheme
from fran_solver.schema.limits import request_faults

BASELINES = ("nearest_fog", "nearest_cloud", "random_fog", "random_cloud")
TIMED = ("fast", "effort 20", "inexact_mm", "SLSQP")
# Past this, the slow methods take minutes.
MOST_DEVICES_FOR_SLOW = 10
# The search was developed with earlier drops in view.
_FIRST_DROP = 500


class Case(NamedTuple):
    snapshot: Snapshot
    scheme: Scheme
    seed: int
    best_known: float | None = None


class Result(NamedTuple):
    objective_s: float
    time_s: float
    bound_s: float | None = None


def run_methods(case: Case, with_slow: bool) -> Iterator[tuple[str, Result]]:
    """One that refuses the snapshot, or serves fewer devices than `fast`, has no result."""
    slow = with_slow and len(case.snapshot.devices) <= MOST_DEVICES_FOR_SLOW
    methods = {"fast": {}, "effort 20": {"effort": 20, "straggler_slack": 0, "time_limit_s": 3600}}
    methods |= {name: {"algorithm": name} for name in (*BASELINES, *["inexact_mm"] * slow)}
    problem = servable(read_problem(case.snapshot, case.scheme))
    for name, fields in methods.items():
        options = Options(scheme=case.scheme, seed=case.seed, **fields)
        if any(request_faults(case.snapshot, options)):
            continue
        load(options.algorithm)
        # A worker solves one job after another, so the processor's caches are warm.
        for _ in range(2 if name == "fast" else 1):
            start = time.perf_counter()
            decision = solve(case.snapshot, options)
        if len(decision.devices) == problem.size:
            yield name, Result(decision.objective_s, time.perf_counter() - start, decision.lower_bound_s)
    if slow and case.scheme == "non_cooperative" and not problem.devices["local_flop_per_s"].any():
        start = time.perf_counter()
        yield "SLSQP", Result(slsqp.least_objective(problem, case.seed), time.perf_counter() - start)


def measure(cases: list[Case], slow_runs: int) -> tuple[list[str], list[str]]:
    """A row of each table. Where no best is known, it is the least of all methods'."""
    ratios, gaps, times = defaultdict(list), defaultdict(list), defaultdict(list)
    for index, case in enumerate(cases):
        results = dict(run_methods(case, index < slow_runs))
        best = case.best_known or min(each.objective_s for each in results.values())
        for name, (objective_s, time_s, bound_s) in results.items():
            ratios[name].append(objective_s / best)
            gaps[name] += [objective_s / bound_s] if bound_s else []
            times[name].append(1e3 * time_s)
    quality = [spread(values[name], ".3f") for values in (ratios, gaps) for name in TIMED[:2]]
    quality += [spread(ratios[name], ".2f") for name in TIMED[2:]]
    quality += [spread(ratios[name], ".2g").replace("e+0", "e").replace("e+", "e") for name in BASELINES]
    speed = [spread(times[name], ",.2f" if name == "fast" else ",.0f") for name in TIMED]
    speed_up = f"{np.median(times['inexact_mm']) / np.median(times['fast']):.0f} ×" if times["inexact_mm"] else ""
    return quality, [*speed, speed_up]


def rows_of_cases(runs: int) -> Iterator[tuple[str, list[Case]]]:
    for name, scheme, best in reference.best_known():
        snapshot = Snapshot.model_validate(reference.read(name))
        yield title_of(f"`{name}`", scheme), [Case(snapshot, scheme, seed, best) for seed in range(runs)]
    for scheme, names in (("non_cooperative", NON_COOPERATIVE), ("cooperative", COOPERATIVE)):
        for name in names:
            drops = (Snapshot.model_validate(draw(NON_COOPERATIVE[name], _FIRST_DROP + seed)) for seed in range(runs))
            yield title_of(name, scheme), [Case(snapshot, scheme, 0) for snapshot in drops]


def title_of(name: str, scheme: str) -> str:
    return f"{name}, cooperative" if scheme == "cooperative" else name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="drops of a family, or seeds for a reference snapshot")
    parser.add_argument("--slow-runs", type=int, default=5, help="of those, how many inexact_mm and SLSQP get")
    parser.add_argument("words", nargs="*", help="only the rows whose names have one of these")
    args = parser.parse_args()
    warm_up()
    print("Objective over the best, and for a bound the objective over it: median / worst\n")
    print_head("Network", *TIMED[:2], "bound", "at effort 20", *TIMED[2:], *BASELINES)
    speeds = {}
    for title, cases in rows_of_cases(args.runs):
        if not args.words or any(word in title for word in args.words):
            quality, speeds[title] = measure(cases, args.slow_runs)
            print_row(title, *quality)
    print("\nTime in ms: median / worst\n")
    print_head("Network", *TIMED, "inexact_mm over fast")
    for title, speed in speeds.items():
        print_row(title, *speed)


if __name__ == "__main__":
    main()
