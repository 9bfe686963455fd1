"""Where a solve's time goes, for each reference snapshot or else a drop of the paper's first example."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from benchmarks import reference
from benchmarks.drops import draw
from benchmarks.quality import print_head, print_row
from fran_service.warm_up import warm_up
from fran_solver import Options, Snapshot, solve, solving
from fran_solver.fast import proposals, tuning

_STAGES = {
    "Reading": (solving, "read_network"),
    "The bound": (solving, "proven_bound"),
    "Routes": (proposals, "improve_routes"),
    "Beams": (tuning, "descend"),
    "Scoring": (solving, "outcome_of"),
}
_SEEDS = 20


def timed(function: Callable[..., Any], stage: str, spent: Counter[str]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        spent[stage] += time.perf_counter() - start
        return result

    return call


def main() -> None:
    warm_up()
    spent = Counter[str]()
    for stage, (module, name) in _STAGES.items():
        patch.object(module, name, timed(getattr(module, name), stage, spent)).start()
    cases = list(reference.snapshots()) or [("paper", "non_cooperative", Snapshot.model_validate(draw({}, 0)), 0)]
    print_head("Mean ms", "Scheme", *_STAGES, "The rest")
    for name, scheme, snapshot, _ in cases:
        solve(snapshot, Options(scheme=scheme))
        spent.clear()
        whole = sum(solve(snapshot, Options(scheme=scheme, seed=seed)).solve_time_s for seed in range(_SEEDS))
        parts = [*(spent[stage] for stage in _STAGES), whole - sum(spent.values())]
        print_row(f"`{name}`", scheme, *(f"{1e3 * part / _SEEDS:.1f}" for part in parts))


if __name__ == "__main__":
    main()
