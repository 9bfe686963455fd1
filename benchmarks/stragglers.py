"""What the default slack gains and costs, on networks in which one to three devices are made weak."""

import argparse
import json
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks.drops import FAMILIES, draw, with_stragglers
from fran_solver import Decision, Options, Snapshot, solve
from fran_solver.schema.decision import Scheme


def measure(snapshot: dict[str, Any], seed: int, scheme: Scheme) -> list[float]:
    present, places = with_stragglers(snapshot, seed)
    weak = {snapshot["devices"][place]["id"] for place in places}
    absent = {
        **snapshot,
        "devices": [device for device in snapshot["devices"] if device["id"] not in weak],
        "channels": [link for link in snapshot["channels"] if link["device"] not in weak],
    }

    def solved(network: dict[str, Any], **options: Any) -> Decision:
        return solve(Snapshot.model_validate(network), Options(scheme=scheme, **options))

    pure, eased, ideal = solved(present, straggler_slack=0), solved(present), solved(absent).objective_s
    rests = [max(plan.latency.total_s for plan in each.devices if plan.id not in weak) for each in (pure, eased)]
    plain = solved(snapshot).solve_time_s / solved(snapshot, straggler_slack=0).solve_time_s
    return [rests[0] / ideal, rests[1] / ideal, eased.solve_time_s / pure.solve_time_s, plain]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["paper"], help="families, or files with a snapshot")
    parser.add_argument("--drops", type=int, default=30, help="for each network")
    args = parser.parse_args()
    print("| Network | Scheme | The rest with no slack | with it | worst | Solve time | with no straggler |")
    print("|---|---|---|---|---|---|---|")
    for name in args.networks:
        for scheme in get_args(Scheme):
            rows = [measure(_network(name, seed), seed, scheme) for seed in range(args.drops)]
            (pure, eased, cost, plain), worst = np.median(rows, axis=0), np.max(rows, axis=0)[1]
            cells = f"{pure:.0f} | {eased:.2f} | {worst:.2f} | {cost:.1f} × | {plain:.2f} ×"
            print(f"| {Path(name).stem} | {scheme} | {cells} |", flush=True)


def _network(name: str, seed: int) -> dict[str, Any]:
    return draw(FAMILIES[name], seed) if name in FAMILIES else json.loads(Path(name).read_bytes())


if __name__ == "__main__":
    main()
