"""Figures over the drops."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fran_solver.experiments.running import Result
from fran_solver.schema.decision import Scheme

BOUND = "lower_bound"


class Summary(NamedTuple):
    """One method at one value of a sweep. A few drops are far slower than the rest, so the quartiles say most."""

    x: float
    scheme: Scheme
    method: str  # an algorithm, or BOUND
    drops: int
    median_ms: float
    lower_quartile_ms: float
    upper_quartile_ms: float
    least_ms: float
    most_ms: float
    mean_ms: float
    fog_percent_mean: float | None
    fog_percent_std: float | None


def summarise(results: Iterable[Result]) -> list[Summary]:
    """From the first start in each drop."""
    groups: dict[tuple[float, Scheme, str], list[Result]] = defaultdict(list)
    for result in results:
        run = result.run
        if run.start == 0:
            groups[run.x, run.method.scheme, run.method.algorithm].append(result)
            if run.method.algorithm == "fast":
                groups[run.x, run.method.scheme, BOUND].append(result)
    return [_summary(*key, group) for key, group in groups.items()]


def _summary(x: float, scheme: Scheme, method: str, results: list[Result]) -> Summary:
    decisions, fog = [result.decision for result in results], np.array([result.fog_percent for result in results])
    ms = 1e3 * np.array([item.lower_bound_s if method == BOUND else item.max_latency_s for item in decisions])
    median, lower, upper, least, most = np.quantile(ms, [0.5, 0.25, 0.75, 0, 1])
    fog_mean, fog_std = (None, None) if method == BOUND else (fog.mean(), fog.std())
    return Summary(x, scheme, method, len(ms), median, lower, upper, least, most, ms.mean(), fog_mean, fog_std)
