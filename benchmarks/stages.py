"""Where a solve's time goes, for each reference snapshot."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from benchmarks import reference
from benchmarks.quality import title_of
from benchmarks.table import print_head, print_row
from fran_service.warm_up import warm_up
from fran_solver import Options, Snapshot, solve
from fran_solver.algorithms import decide, fast

_STAGES = {
    "Reading": [(decide, "links_of"), (decide, "read_problem")],
    "The bound": [(fast, "LatencyRun")],
    "The search": [(fast, "minimise_latency")],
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
    for stage, functions in _STAGES.items():
        for module, name in functions:
            patch.object(module, name, timed(getattr(module, name), stage, spent)).start()
    print_head("Mean ms", *_STAGES, "Writing the decision")
    for name, scheme, _ in reference.best_known():
        snapshot = Snapshot.model_validate(reference.read(name))
        solve(snapshot, Options(scheme=scheme))
        spent.clear()
        whole = sum(solve(snapshot, Options(scheme=scheme, seed=seed)).solve_time_s for seed in range(_SEEDS))
        parts = [*(spent[stage] for stage in _STAGES), whole - sum(spent.values())]
        print_row(title_of(f"`{name}`", scheme), *(f"{1e3 * part / _SEEDS:.2f}" for part in parts))


if __name__ == "__main__":
    main()
