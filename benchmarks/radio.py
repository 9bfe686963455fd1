"""`fast` on a real radio: beside the best known and the usual scheduler, as channels age, and with more subbands."""

import argparse
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks import reference, usual
from benchmarks.radio_drops import FAMILIES, NR, Family, draw
from benchmarks.table import print_head, print_row, spread
from fran_solver import Decision, Options, Snapshot, evaluate, solve
from fran_solver.compiled.ahead import load_all

_CHOSEN = {"id", "compute_at", "node", "beamformer", "first_subband", "subband_count"}
_SHARES = {"compute_flop_per_s", "fronthaul_bit_per_s"}


def later_objective(decision: Decision, later: Snapshot) -> float | None:
    """With all that the decision chose kept, but for the MCS."""
    devices = [device.model_dump(include=_CHOSEN | _SHARES) for device in decision.devices]
    return evaluate(later, {"scheme": decision.scheme, "devices": devices}).objective_s


def _timed(snapshot: Snapshot, **options: float) -> tuple[Decision, float]:
    start = time.perf_counter()
    decision = solve(snapshot, Options(time_limit_s=3600, **options))
    return decision, 1e3 * (time.perf_counter() - start)


def _rows(runs: int) -> Iterator[tuple[str, list[tuple[Snapshot, int]], float | None]]:
    """A title, snapshots with their seeds, and the best known objective if there is one."""
    for name, best in reference.read("radio/best_known").items():
        snapshot = Snapshot.model_validate(reference.read(f"radio/{name}"))
        yield f"`{name}`", [(snapshot, seed) for seed in range(runs)], best
    for name, family in FAMILIES.items():
        # The parameters were fitted on other drops.
        yield name, [(Snapshot.model_validate(draw(family, 100 + seed)), 0) for seed in range(runs)], None


def print_quality(runs: int, long_runs: int, effort: int) -> None:
    print("Objective over the best known, or for a family over that of the long run: median / worst\n")
    print_head("Network", "Objective", "Time, ms", "Over the bound", f"Effort {effort}", "time, s", "Usual over ours")
    for title, cases, known in _rows(runs):
        short = [_timed(snapshot, seed=seed) for snapshot, seed in cases]
        long = [_timed(snapshot, seed=seed, effort=effort) for snapshot, seed in cases[: long_runs if known else runs]]
        bests = np.array([known] * runs if known else [decision.objective_s for decision, _ in long])
        peers = [usual.least_objective(snapshot) for snapshot, _ in cases[: 1 if known else runs]]
        objectives = np.array([decision.objective_s for decision, _ in short])
        print_row(
            title,
            spread(objectives / bests, ".3f"),
            spread([took for _, took in short], ".0f"),
            spread([decision.objective_s / decision.lower_bound_s for decision, _ in short], ".2f"),
            spread([decision.objective_s / known for decision, _ in long], ".3f") if known else "",
            f"{np.median([took for _, took in long]) / 1e3:.1f}",
            f"{np.median(peers / objectives):.2f} / {min(peers / objectives):.2f}",
        )


def print_ageing(runs: int) -> None:
    (_, now), *later = reference.aged()
    decisions = [solve(now, Options(seed=seed)) for seed in range(runs)]
    print_head("After, ms", "Objective over that claimed")
    for time_s, snapshot in later:
        ratios = [later_objective(decision, snapshot) / decision.objective_s for decision in decisions]
        print_row(f"{1e3 * time_s:g}", spread(ratios, ".3f"))


def _in_own_process(snapshots: list[Snapshot]) -> tuple[float, float]:
    """The median time in ms, and by how many MB the peak memory grew."""
    load_all()
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    times = [_timed(snapshot)[1] for snapshot in snapshots]
    return float(np.median(times)), (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3


def print_sizes(runs: int) -> None:
    print_head("Network", "Subbands", "Time, ms", "Memory, MB")
    large = Family(100, 10, (8, 4), NR)
    sizes = [("streets 24", FAMILIES["streets 24"], subbands) for subbands in (12, 24, 52, 106, 275)]
    for title, family, subbands in [*sizes, ("100 × 10, 8 × 4 antennas", large, 24)]:
        finer = family._replace(radio={**family.radio, "subbands": subbands})
        snapshots = [Snapshot.model_validate(draw(finer, seed)) for seed in range(runs)]
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            took, memory = pool.submit(_in_own_process, snapshots).result()
        print_row(title, str(subbands), f"{took:,.0f}", f"{memory:,.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["quality", "ageing", "sizes"])
    parser.add_argument("--runs", type=int, default=12, help="drops of a family, or seeds for a reference snapshot")
    parser.add_argument("--long-runs", type=int, default=5, help="seeds for a long run, and drops of each size")
    parser.add_argument("--effort", type=int, default=50, help="of a long run")
    args = parser.parse_args()
    load_all()
    if "quality" in args.parts:
        print_quality(args.runs, args.long_runs, args.effort)
    if "ageing" in args.parts:
        print_ageing(args.runs)
    if "sizes" in args.parts:
        print_sizes(args.long_runs)


if __name__ == "__main__":
    main()
