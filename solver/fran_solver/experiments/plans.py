"""What each experiment solves. The settings are the paper's, and where it gives no range, one around its examples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from fran_solver.schema.decision import Algorithm, Scheme

Kind = Literal["convergence", "map", "sweep"]

STARTS = 4


class Method(NamedTuple):
    scheme: Scheme
    algorithm: Algorithm


class Run(NamedTuple):
    """One solve."""

    experiment: str
    x: float  # the swept value, or 0
    drop: int
    start: int
    method: Method
    scenario: dict[str, Any]


class Sweep(NamedTuple):
    label: str
    column: str
    values: tuple[float, ...]
    fields: Callable[[float], dict[str, Any]]  # of the scenario, at one value


class FogTable(NamedTuple):
    """A table of the paper: the percentage of tasks computed in the fog, at each value of the sweep."""

    name: str
    title: str
    printed: dict[Scheme, tuple[int, ...]]


@dataclass(frozen=True)
class Experiment:
    title: str
    kind: Kind
    schemes: tuple[Scheme, ...] = ("non_cooperative",)
    scenario: dict[str, Any] = field(default_factory=dict)
    sweep: Sweep | None = None
    table: FogTable | None = None


def _against_node_compute(values: tuple[float, ...]) -> Sweep:
    return Sweep(
        "Compute of each node, F (Gflop/s)", "node_gflop_per_s", values, lambda x: {"node_flop_per_s": x * 1e9}
    )


_BOTH = get_args(Scheme)
EXPERIMENTS = {
    "convergence": Experiment("Convergence from four starts", "convergence", _BOTH),
    "association": Experiment("Who goes where", "map"),
    "task_flop": Experiment(
        "Latency against the tasks' work",
        "sweep",
        scenario={"task_bits": 6e4, "node_flop_per_s": 2e11, "fronthaul_bit_per_s": 2e8},
        sweep=Sweep(
            "Work of each task, D (Mflop)", "task_mflop", (55, 60, 65, 70, 75, 80, 85), lambda x: {"task_flop": x * 1e6}
        ),
        table=FogTable("table_1", "Table I", {"non_cooperative": (97, 91, 79, 55, 30, 20, 17)}),
    ),
    "node_compute": Experiment(
        "Latency against the nodes' compute",
        "sweep",
        scenario={"task_bits": 1.5e5, "task_flop": 2e8, "fronthaul_bit_per_s": 2e8},
        sweep=_against_node_compute((100, 200, 300, 400, 500, 600, 700)),
    ),
    "devices": Experiment(
        "Latency against the number of devices",
        "sweep",
        sweep=Sweep("Devices, K", "devices", tuple(range(2, 12)), lambda x: {"devices": x}),
    ),
    "schemes_node_compute": Experiment(
        "The two schemes against the nodes' compute",
        "sweep",
        _BOTH,
        scenario={"task_bits": 1e5, "task_flop": 2e8, "fronthaul_bit_per_s": 2e8, "cloud_flop_per_s": 1.5e12},
        sweep=_against_node_compute((300, 600, 900, 1200, 1500, 1800, 2100)),
        table=FogTable(
            "table_2",
            "Table II",
            {"non_cooperative": (90, 100, 100, 100, 100, 100, 100), "cooperative": (21, 37, 50, 61, 73, 76, 79)},
        ),
    ),
    "schemes_task_bits": Experiment(
        "The two schemes against the tasks' size",
        "sweep",
        _BOTH,
        scenario={"task_flop": 3e8, "node_flop_per_s": 5e11, "fronthaul_bit_per_s": 2e8},
        sweep=Sweep(
            "Size of each task, B (kbit)", "task_kbit", (20, 60, 100, 140, 180, 220), lambda x: {"task_bits": x * 1e3}
        ),
    ),
}


def runs_of(name: str, drops: int, is_quick: bool) -> Iterator[Run]:
    """The paper's algorithms and `fast`, on the same drops, which are also the same at each value of a sweep.

    Quick keeps the ends and the middle of a sweep.
    """
    experiment = EXPERIMENTS[name]
    sweep, values = experiment.sweep, experiment.sweep.values if experiment.sweep else (0,)
    if is_quick and sweep:
        values = values[0], values[len(values) // 2], values[-1]
    algorithms = [algorithm for algorithm in get_args(Algorithm) if algorithm != "usual"]  # which the paper lacks
    methods = [Method(scheme, algorithm) for scheme in experiment.schemes for algorithm in algorithms]
    for drop in range(1 if experiment.kind == "map" else drops):
        for x in values:
            scenario = {**experiment.scenario, **(sweep.fields(x) if sweep else {}), "seed": drop}
            for method in methods:
                is_restarted = experiment.kind == "convergence" and method.algorithm == "inexact_mm" and drop == 0
                for start in range(STARTS if is_restarted else 1):
                    yield Run(name, x, drop, start, method, scenario)
