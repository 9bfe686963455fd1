"""What the default slack gains and costs, on networks in which one to three devices are made weak."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks.drops import FAMILIES, draw, with_stragglers
from benchmarks.table import print_head, print_row, spread
from fran_solver import Decision, Options, Snapshot, solve
from fran_solver.schema.decision import Scheme
from fran_solver.schema.options import USUAL_SLACK

_LONG_EFFORT = 4
_GAINS = (2, 1.4, 1.1)


def worst_of_rest(decision: Decision, weak: set[str]) -> float:
    return max(plan.latency.total_s for plan in decision.devices if plan.id not in weak)


def long_search(snapshot: Snapshot, scheme: Scheme, most_s: float, seeds: int) -> Iterator[Decision]:
    """Decisions from other seeds and more effort, each with the slack that takes it to this objective."""
    for seed in range(1, 1 + seeds):
        options = {"scheme": scheme, "seed": seed, "effort": _LONG_EFFORT}
        least_s = solve(snapshot, Options(**options, straggler_slack=0)).objective_s
        if least_s < most_s:
            yield solve(snapshot, Options(**options, straggler_slack=min(most_s / least_s - 1, 1)))


def weighted_search(snapshot: dict[str, Any], scheme: Scheme, weak: set[str], most_s: float, rest_s: float) -> float:
    """The least that the rest reach by plain min-max, where weights hold the weak to one time and the rest to another.

    It shares none of the refinement, and lets every weak device take as long as the slowest.
    """
    for gain in _GAINS:
        due = {device["id"]: most_s if device["id"] in weak else rest_s / gain for device in snapshot["devices"]}
        devices = [{**device, "weight": 1 / due[device["id"]]} for device in snapshot["devices"]]
        options = Options(scheme=scheme, effort=3 * _LONG_EFFORT, straggler_slack=0)
        if solve(Snapshot.model_validate({**snapshot, "devices": devices}), options).objective_s <= 1:
            return weighted_search(snapshot, scheme, weak, most_s, rest_s / gain)
    return rest_s


def measure(snapshot: dict[str, Any], seed: int, scheme: Scheme, long_seeds: int) -> list[float]:
    """The rest with no slack and with it, the latter over the best that is found, and the two ratios of times."""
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
    most_s = (1 + USUAL_SLACK) * pure.objective_s
    rivals = long_search(Snapshot.model_validate(present), scheme, most_s, long_seeds)
    before, after, *others = (worst_of_rest(each, weak) for each in (pure, eased, *rivals))
    least = weighted_search(present, scheme, weak, most_s, min([after, *others]))
    plain = solved(snapshot).solve_time_s / solved(snapshot, straggler_slack=0).solve_time_s
    return [before / ideal, after / ideal, after / least, eased.solve_time_s / pure.solve_time_s, plain]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["paper"], help="families, or files with a snapshot")
    parser.add_argument("--drops", type=int, default=30, help="for each network")
    parser.add_argument("--subbands", type=int, help="contiguous ones, in place of the whole band")
    parser.add_argument("--long-seeds", type=int, default=8, help="of the long search")
    args = parser.parse_args()
    radio = {"radio": {"subbands": args.subbands, "allocation": "contiguous"}} if args.subbands else {}
    rests = "The rest with no slack", "with it", "over the long search"
    print_head("Network", "Scheme", *rests, "Solve time", "with no straggler")
    for name in args.networks:
        for scheme in ["non_cooperative"] if radio else get_args(Scheme):
            rows = (measure(_network(name, seed) | radio, seed, scheme, args.long_seeds) for seed in range(args.drops))
            before, after, over_long, cost, plain = np.transpose(list(rows))
            cells = f"{np.median(before):.0f}", spread(after, ".2f"), spread(over_long, ".2f")
            print_row(Path(name).stem, scheme, *cells, f"{np.median(cost):.1f} ×", f"{np.median(plain):.2f} ×")


def _network(name: str, seed: int) -> dict[str, Any]:
    return draw(FAMILIES[name], seed) if name in FAMILIES else json.loads(Path(name).read_bytes())


if __name__ == "__main__":
    main()
