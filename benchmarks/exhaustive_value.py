"""The goal `deadlines` beside a search over every set of devices, on networks of up to eight."""

import argparse
import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.deadline_drops import SMALL, Drawn, Family
from benchmarks.exhaustive import least_objective, small_network
from benchmarks.table import print_head, print_row, spread
from fran_solver import Options, Snapshot, solve
from fran_solver.problem.read import read_problem
from fran_solver.schema.decision import Scheme

# On a real radio: longer than any search of the goal's, and with another seed. It gains less than this factor.
_LONG_SEARCH, _MOST_GAIN = Options(effort=40, seed=1, straggler_slack=0), 1.4


def spread_network(seed: int, scheme: Scheme) -> Drawn:
    """One of `benchmarks/exhaustive.py`, with values from 1 to 10 and deadlines near what each device needs alone."""
    snapshot, random = small_network(seed), np.random.default_rng([seed, 1])
    costs = read_problem(Snapshot.model_validate(snapshot), scheme).problem.costs_alone().tolist()
    for k, device in enumerate(snapshot["devices"]):
        alone = costs[k] if costs[k] < math.inf else 1
        device.update(deadline_s=alone * random.uniform(0.9, 2.5), value=10 ** random.uniform(0, 1))
    return snapshot


def only(snapshot: Snapshot, ids: frozenset[str]) -> Snapshot:
    """Those devices, with weights of 1/deadline."""
    update = {"devices": [each.model_copy(update={"weight": None}) for each in snapshot.devices if each.id in ids]}
    if not snapshot.packed_channels:
        update["channels"] = [link for link in snapshot.channels if link.device in ids]
    return snapshot.model_copy(update=update)


def can_be_in_time(snapshot: Snapshot, scheme: Scheme) -> bool:
    """By trying every choice of routes or, on a real radio, by a long search. Weights must be 1/deadline."""
    decision = solve(snapshot, Options(scheme=scheme, straggler_slack=0))
    if decision.unserved or decision.lower_bound_s > 1:
        return False
    if decision.objective_s <= 1:
        return True
    if snapshot.radio:
        return decision.objective_s < _MOST_GAIN and solve(snapshot, _LONG_SEARCH).objective_s <= 1
    return least_objective(snapshot.model_dump(), scheme, ceiling=1) < 1


def greatest_value(snapshot: Snapshot, scheme: Scheme) -> float:
    """A set is tried only if it is in time without any one of its devices."""
    values = {device.id: device.value for device in snapshot.devices}
    in_time = {frozenset[str]()}
    for size in range(1, len(values) + 1):
        for ids in map(frozenset, combinations(values, size)):
            if all(ids - {one} in in_time for one in ids) and can_be_in_time(only(snapshot, ids), scheme):
                in_time.add(ids)
    return max(math.fsum(values[one] for one in ids) for ids in in_time)


def _families() -> Iterator[tuple[str, Family]]:
    yield from SMALL.items()
    yield "widely spread", Family(lambda seed: spread_network(seed, "non_cooperative"))
    yield "widely spread, cooperative", Family(lambda seed: spread_network(seed, "cooperative"), "cooperative")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=50, help="of each family")
    parser.add_argument("--first-seed", type=int, default=100)
    args = parser.parse_args()
    print_head("Network", "Overloaded", "Greatest value", "Worst", "Proven so", "Bound too low", "Time, ms")
    for title, family in _families():
        rows = []
        for seed in range(args.first_seed, args.first_seed + args.networks):
            snapshot = Snapshot.model_validate(family.draw(seed))
            decision = solve(snapshot, Options(goal="deadlines", scheme=family.scheme))
            is_overloaded = any(device.reason == "overload" for device in decision.unserved)
            values = decision.served_value, decision.value_upper_bound, greatest_value(snapshot, family.scheme)
            rows.append((is_overloaded, *values, decision.solve_time_s))
        overloaded, served, bounds, best, times = np.array(rows).T
        counts = (np.sum(each) for each in (overloaded, served >= best * (1 - 1e-9)))
        worst = np.min(np.divide(served, best, out=np.ones_like(best), where=best > 0))
        proofs = (np.sum(each) for each in (bounds <= served * (1 + 1e-9), bounds < best * (1 - 1e-9)))
        print_row(title, *(f"{n:.0f}" for n in counts), f"{worst:.2f}", *map(str, proofs), spread(1e3 * times, ".0f"))


if __name__ == "__main__":
    main()
