import pickle
from contextvars import ContextVar
from functools import lru_cache, partial, wraps
from itertools import count, zip_longest
from typing import get_args

import pytest

from benchmarks.drops import draw
from fran_solver import Decision, Options, Snapshot, evaluate, solve
from fran_solver.algorithms import decide
from fran_solver.problem.read import read_problem
from fran_solver.schema.decision import Algorithm, Scheme
from fran_solver.search.stopping import Stopper
from tests import physics, task_physics

ALGORITHMS, SCHEMES = get_args(Algorithm), get_args(Scheme)
BRIEFLY = {"inexact_mm": {"max_iterations": 3}}
SEEDS = range(5)

_CLEAN_RUNS, _MAJORITY = 3, 8
_default_seed = ContextVar("default_seed", default=0)


def for_most_seeds(test):
    """For a test of the search's quality, which one lucky or unlucky run must not decide.

    It has to pass for the first three seeds or else for most of 15, each as the default of `solved`. An infeasible
    decision fails it at once.
    """

    @wraps(test)
    def judged(*args, **kwargs):
        passes, failures = 0, 0
        while (passes, failures) != (_CLEAN_RUNS, 0) and passes < _MAJORITY:
            token = _default_seed.set(passes + failures)
            try:
                test(*args, **kwargs)
                passes += 1
            except AssertionError:
                if (failures := failures + 1) == _MAJORITY:
                    raise
            finally:
                _default_seed.reset(token)

    return judged


def drop(seed=0, **family):
    """A copy of its own, for the test to change. Drawing takes longer than solving, so the latest ones are kept."""
    return pickle.loads(_drawn(pickle.dumps(family), seed))


@lru_cache(256)
def _drawn(family, seed):
    return pickle.dumps(draw(pickle.loads(family), seed))


def problem_of(snapshot, scheme="non_cooperative"):
    return decide.servable(read_problem(Snapshot.model_validate(snapshot), scheme))


def solved(snapshot, warm_start=None, **options):
    """The decision as JSON, once it has passed the independent check."""
    settings, start = Options(**{"seed": _default_seed.get(), **options}), warm_start and Decision(**warm_start)
    decision = solve(Snapshot.model_validate(snapshot), settings, warm_start=start).model_dump()
    try:
        (task_physics if "tasks" in snapshot else physics).assert_feasible(snapshot, decision)
    except AssertionError as error:
        pytest.fail(f"infeasible at seed {settings.seed}: {error}")
    return decision


def count_looks_as_seconds(monkeypatch):
    """The clock advances by one at each look, so a time limit cuts a search at a known place."""
    monkeypatch.setattr(decide, "Stopper", partial(Stopper, wall_time=count().__next__))


def evaluated(snapshot, plan):
    return evaluate(Snapshot.model_validate(snapshot), plan).model_dump()


def without_shares(decision):
    devices = [{**plan, "compute_flop_per_s": None, "fronthaul_bit_per_s": None} for plan in decision["devices"]]
    return {**decision, "devices": devices}


def latencies(decision):
    return [plan["latency"]["total_s"] for plan in decision["devices"]]


def with_fields(snapshot, *fields):
    """A copy, with these fields for the first devices."""
    devices = [{**device, **(more or {})} for device, more in zip_longest(snapshot["devices"], fields)]
    return {**snapshot, "devices": devices}


def lone_device(gain=1e-5, compute=3e11, fronthaul=3e7, cloud=2e12):
    node = {"compute_flop_per_s": compute, "fronthaul_bit_per_s": fronthaul}
    return {
        "bandwidth_hz": 2e7,
        **({} if cloud is None else {"cloud": {"compute_flop_per_s": cloud}}),
        "nodes": [{"id": "n", "antennas": 1, "noise_power_w": 1e-13, **node}],
        "devices": [{"id": "d", "antennas": 2, "max_power_w": 0.1, "task_bits": 2e4, "task_flop": 9e8}],
        "channels": [{"device": "d", "node": "n", "re": [[0.6 * gain, 0]], "im": [[0, 0.8 * gain]]}],
    }


def warning_codes(decision):
    """But for ideal_radio, which most decisions on the paper's radio get. test_radio_plans.py tests that one."""
    return [warning["code"] for warning in decision["warnings"] if warning["code"] != "ideal_radio"]


def untimed(decision):
    return {**decision, "solve_time_s": None}
