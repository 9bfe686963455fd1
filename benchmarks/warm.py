"""Warm starts beside cold ones, along traces. Each warm solve starts from the warm decision before it."""

import argparse
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from benchmarks import drops, radio_drops, reference
from benchmarks.table import print_head, print_row
from fran_service.warm_up import warm_up
from fran_solver import Options, Snapshot, solve

_STEPS, _SEEDS = 20, 5
_LIKENESS = 0.9
_FAMILIES = ["paper", "light tasks", "mixed antennas", "bulky tasks", "24 devices", "100 devices"]
_FAMILIES += ["streets 10", "streets 12", "streets 24", "hall 12", "hall 40"]


def node_changes(before: dict[str, Any], after: dict[str, Any]) -> int:
    """Between two decisions."""
    nodes = {plan["id"]: plan["node"] for plan in before["devices"]}
    return sum(nodes.get(plan["id"], plan["node"]) != plan["node"] for plan in after["devices"])


def measure(traces: list[list[Snapshot]], scheme: str) -> list[str]:
    """The two take turns, so that a drift in the machine's speed hits both alike."""
    pairs, changes = [], np.zeros(2, int)
    for seed, (first, *later) in enumerate(traces):
        options = Options(scheme=scheme, seed=seed)
        cold = [solve(first, options)]
        warm = cold.copy()
        for snapshot in later:
            cold.append(solve(snapshot, options))
            warm.append(solve(snapshot, options, warm_start=warm[-1]))
        pairs += zip(cold[1:], warm[1:], strict=True)
        changes += [sum(starmap(node_changes, pairwise(each.model_dump() for each in own))) for own in (cold, warm)]
    cold_ms, warm_ms = 1e3 * np.mean([[each.solve_time_s for each in pair] for pair in pairs], axis=0)
    ratios = [warm.objective_s / cold.objective_s for cold, warm in pairs]
    times = f"{cold_ms:.1f} ms", f"{warm_ms:.1f} ms", f"{cold_ms / warm_ms:.1f} ×"
    return [*times, f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}", *map(str, changes)]


def fading_trace(family: str, seed: int) -> list[Snapshot]:
    source = drops if family in drops.FAMILIES else radio_drops
    snapshots, random = [source.draw(source.FAMILIES[family], seed)], np.random.default_rng(seed)
    while len(snapshots) < _STEPS:
        snapshots.append(source.faded(snapshots[-1], _LIKENESS, random))
    return list(map(Snapshot.model_validate, snapshots))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=_FAMILIES, help="of drops.py or radio_drops.py")
    args = parser.parse_args()
    warm_up()
    print_head("Trace", "Cold", "Warm", "Quicker", "Warm over cold", "worst", "Changes of node, cold", "warm")
    walk = reference.trace()
    print_row("`munich_trace`", *measure([walk] * _SEEDS, "non_cooperative"))
    print_row("the same, cooperative", *measure([walk] * _SEEDS, "cooperative"))
    for family in args.families:
        print_row(family, *measure([fading_trace(family, seed) for seed in range(_SEEDS)], "non_cooperative"))


if __name__ == "__main__":
    main()
