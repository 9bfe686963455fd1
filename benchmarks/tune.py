"""Refits the search's parameters, or shows what each is worth. `fran_solver/search/parameters.py` describes them.

The loss is the mean of ln(objective) + price × ln(time), over drops that no other benchmark or test uses. CMA-ES
minimises it over the logarithms of one group's numbers, on fresh drops in every generation.
"""

import argparse
import math
import os
import time
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from benchmarks import radio_drops
from benchmarks.drops import COOPERATIVE, DENSE_CITIES, FAMILIES, INTERFERING, Family, draw, of_scale, with_stragglers
from benchmarks.table import print_head, print_row
from fran_solver import Snapshot
from fran_solver.algorithms.decide import servable
from fran_solver.bounds.objective import lower_bound
from fran_solver.bounds.routes import LowerBound
from fran_solver.compute.outcome import evaluate
from fran_solver.goals.latency import minimise_latency
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import read_problem
from fran_solver.schema.decision import Scheme
from fran_solver.search import parameters as fitted
from fran_solver.search.stopping import Stopper

Parameters = dict[str, list[float]]
AnyFamily = Family | radio_drops.Family

_FIELDS = ("value", "medium", "large", "cooperative", "deadlines")
_TUNED = {name: own for name, own in vars(fitted.Parameters).items() if isinstance(own, fitted.Tuned)}
_DEFAULTS = {name: [getattr(own, field) for field in _FIELDS] for name, own in _TUNED.items()}
_FIRST_SEED, _POPULATION = 10_000, 16
# Cold solves of ten devices and more at the default effort never read these.
_NOT_FITTED = ("warm_start_steps", "later_exploring_steps", "enumeration_steps")


class Group(NamedTuple):
    fields: tuple[str, ...]  # those that are fitted
    families: Sequence[tuple[AnyFamily, int, float]]  # each with its drops in a generation, and its price of time
    scheme: Scheme = "non_cooperative"
    has_stragglers: bool = False  # The objective is then the worst latency of the rest.
    has_real_radio: bool = False  # The parameters named grant_ are fitted on these, and the others on the rest.


def _families(names: Sequence[str], drops: int, price: float) -> list[tuple[Family, int, float]]:
    return [((FAMILIES | DENSE_CITIES | INTERFERING)[name], drops, price) for name in names]


# Where interference sets the objective, time buys much more of it. At one price, those families would take it all.
_SMALL = [
    *_families(["paper", "light tasks", "weak signal"], 12, 0.008),
    *_families(["bulky tasks", "mixed antennas", "few antennas", "uneven", "city", "10 devices"], 10, 0.004),
]
_LARGE = [
    *_families(["24 devices", "city, 24 devices"], 4, 0.004),
    *_families(["13 devices", "18 devices", "20 devices", "30 devices", "40 devices"], 4, 0.008),
    *_families(["80 devices", "100 devices", "city, 100 devices"], 2, 0.006),
    (of_scale(100), 2, 0.006),
]
_RADIO = radio_drops.FAMILIES.values()
GROUPS = {
    "small": Group(("value",), _SMALL),
    "large": Group(("medium", "large"), _LARGE),
    "cooperative": Group(
        ("cooperative",), _families([*COOPERATIVE[:5], "city", "10 devices"], 4, 0.007), "cooperative"
    ),
    "stragglers": Group(("deadlines",), _families(["paper", "light tasks", "city"], 12, 0.1), has_stragglers=True),
    "radio_small": Group(("value",), [(f, 5, 0.025) for f in _RADIO if f.devices <= 12], has_real_radio=True),
    "radio_large": Group(("medium",), [(f, 2, 0.025) for f in _RADIO if f.devices > 12], has_real_radio=True),
}


class Case(NamedTuple):
    problem: Problem
    bound: LowerBound
    stragglers: Sequence[int]

    def solve(self, parameters: Parameters) -> tuple[float, float]:
        """The objective, and the time of the search."""
        for name, numbers in (_DEFAULTS | parameters).items():
            vars(_TUNED[name]).update(zip(_FIELDS, numbers, strict=True))
        fitted.parameters_for.cache_clear()
        start, slack = time.thread_time(), 0.01 if len(self.stragglers) else 0
        found = minimise_latency(self.problem, slack, fitted.SearchOptions(Stopper(60)), self.bound)
        took = time.thread_time() - start
        costs = evaluate(self.problem, found.plan).devices["cost"].tolist()
        return max(cost for k, cost in enumerate(costs) if k not in self.stragglers), took


def _case(family: AnyFamily, seed: int, scheme: Scheme = "non_cooperative", has_stragglers: bool = False) -> Case:
    drawn = radio_drops.draw(family, seed) if isinstance(family, radio_drops.Family) else draw(family, seed)
    snapshot, stragglers = with_stragglers(drawn, seed) if has_stragglers else (drawn, [])
    reading = read_problem(Snapshot.model_validate(snapshot), scheme)
    problem, numbers = servable(reading), [*reading.device_numbers.values()]
    return Case(problem, lower_bound(problem), [problem.places[numbers[place]] for place in stragglers])


@lru_cache(maxsize=1)
def _cases(name: str, generation: int) -> tuple[Case, list[tuple[float, list[Case]]]]:
    group, first = GROUPS[name], _FIRST_SEED + 100 * generation
    return _case(FAMILIES["bulky tasks"], _FIRST_SEED), [
        (price, [_case(family, first + drop, group.scheme, group.has_stragglers) for drop in range(drops)])
        for family, drops, price in group.families
    ]


def measure(name: str, generation: int, parameters: Parameters) -> list[float]:
    """The loss, and the means of ln(objective) and ln(time). A machine's speed drifts, so time is measured against one
    fixed solve."""
    yardstick, families = _cases(name, generation)
    rows = []
    for price, cases in families:
        objectives, times = np.transpose([case.solve(parameters) for case in cases])
        objective, took = np.log(objectives).mean(), math.log(times.mean() / yardstick.solve({})[1])
        rows.append((objective + price * took, objective, took))
    return np.mean(rows, axis=0).tolist()


def _fitted(name: str, parameters: Parameters) -> list[tuple[str, int]]:
    """A kind of search that has no value of its own, which is a 0, has been found not to need one."""
    fields = [_FIELDS.index(field) for field in GROUPS[name].fields]
    names = [
        key for key in parameters if key not in _NOT_FITTED and key.startswith("grant_") == GROUPS[name].has_real_radio
    ]
    return [(key, field) for key in names for field in fields if parameters[key][field]]


def _scaled(parameters: Parameters, places: Sequence[tuple[str, int]], factors: Sequence[float]) -> Parameters:
    scaled = {key: list(numbers) for key, numbers in parameters.items()}
    for (key, field), factor in zip(places, factors, strict=True):
        scaled[key][field] *= factor
    return scaled


def fit(pool: Executor, name: str, parameters: Parameters, generations: int) -> Parameters:
    places = _fitted(name, parameters)
    strategy = CMA(
        np.zeros(len(places)), 0.3, np.tile([-3.0, 3.0], (len(places), 1)), population_size=_POPULATION, seed=0
    )
    means = []
    for generation in range(generations):
        points = [strategy.ask() for _ in range(_POPULATION)]
        trials = [_scaled(parameters, places, np.exp(point)) for point in points]
        losses = [row[0] for row in pool.map(measure, repeat(name), repeat(generation), trials)]
        strategy.tell(list(zip(points, losses, strict=True)))
        means.append(strategy.mean.copy())
    # The loss is noisy, so the mean still wanders at the end.
    return _scaled(parameters, places, np.exp(np.mean(means[-generations // 4 :], axis=0)))


def compare(pool: Executor, name: str, base: Parameters, trials: dict[str, Parameters], generations: int) -> None:
    """On drops that the fit didn't see."""
    print_head(f"Change, for {name}", "Loss", "Objective", "Time")
    unseen = range(1000, 1000 + generations)
    rows = np.mean([list(pool.map(measure, repeat(name), repeat(g), [base, *trials.values()])) for g in unseen], axis=0)
    for title, (loss, objective, took) in zip(trials, rows[1:] - rows[0], strict=True):
        print_row(title, f"{loss:+.2%}", f"{math.expm1(objective):+.2%}", f"{math.expm1(took):+.0%}")


def ablations(name: str, parameters: Parameters) -> dict[str, Parameters]:
    """A first value is cut to a hundredth, which turns most mechanisms off. Any other is taken out."""
    return {
        f"{key}.{_FIELDS[field]}": _scaled(parameters, [(key, field)], [0 if field else 0.01])
        for key, field in _fitted(name, parameters)
    }


def as_source(key: str, numbers: list[float]) -> str:
    rounded = (float(f"{number:.2g}") for number in numbers)
    kept = (f"{field}={number:g}" for field, number in zip(_FIELDS, rounded, strict=True) if number)
    return f"{key} = {type(_TUNED[key]).__name__}({', '.join(kept)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["fit", "ablate"])
    parser.add_argument("groups", nargs="+", choices=GROUPS, help="fitted in this order")
    parser.add_argument("--generations", type=int, default=60)
    args, parameters = parser.parse_args(), _DEFAULTS
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for name in args.groups:
            if args.action == "ablate":
                compare(pool, name, parameters, ablations(name, parameters), args.generations)
                continue
            before, parameters = parameters, fit(pool, name, parameters, args.generations)
            compare(pool, name, before, {"The fit": parameters}, 10)
            print(*(as_source(*each) for each in parameters.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main()
