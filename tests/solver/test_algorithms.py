"""What every algorithm must do, in every scheme."""

import pytest
from pydantic import ValidationError

from benchmarks.drops import FAMILIES, draw
from tests.solver.helpers import (
    ALGORITHMS,
    BRIEFLY,
    SCHEMES,
    count_looks_as_seconds,
    drop,
    solved,
    untimed,
    warning_codes,
)

ITERATIVE = ("fast", "inexact_mm")
GAPS = {"node_flop_per_s": [0, 4e11, 4e11, 0], "fronthaul_bit_per_s": [5e7, 0, 4e7, 0], "links_per_device": 2}
NETWORKS = {
    **{name: FAMILIES[name] for name in ("paper", "weak signal", "mixed antennas", "uneven")},
    "relays, dead links and dead nodes": GAPS,
    "the largest node hears nobody": {"devices": 1, "node_antennas": [2, 8], "links_per_device": 1},
    "no cloud": {"cloud_flop_per_s": 0},
    "links without limit": {"devices": 4, "fronthaul_bit_per_s": 1e15},
    "one of each": {"devices": 1, "nodes": 1, "device_antennas": 1, "node_antennas": 1},
    "no devices": {"devices": 0},
}


@pytest.fixture(params=[(algorithm, scheme) for algorithm in ALGORITHMS for scheme in SCHEMES], ids="-".join)
def options(request):
    return {"algorithm": request.param[0], "scheme": request.param[1], **BRIEFLY}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_decision_is_feasible_and_its_history_never_rises(options, name):
    decision = solved(draw(NETWORKS[name], 1), **options)
    history = [point["objective_s"] for point in decision["history"]]
    assert (decision["algorithm"], decision["scheme"]) == (options["algorithm"], options["scheme"])
    assert history
    assert history == sorted(history, reverse=True)
    assert decision["stop_reason"] in ("converged", "iteration_limit")
    assert warning_codes(decision) == []


def test_the_seed_alone_decides(options):
    first, again, other = (untimed(solved(drop(), seed=seed, **options)) for seed in (5, 5, 6))
    assert first == again
    assert (first == other) == options["algorithm"].startswith(("nearest", "usual"))


@pytest.mark.parametrize("looks", [1, 3])
def test_the_time_limit_ends_any_search_with_a_feasible_decision(options, monkeypatch, looks):
    """A baseline has no search to end."""
    count_looks_as_seconds(monkeypatch)
    decision = solved(drop(), **{**options, "effort": 1000, "inexact_mm": None, "time_limit_s": looks})
    assert decision["stop_reason"] == ("time_limit" if options["algorithm"] in ITERATIVE else "converged")
    assert decision["solve_time_s"] <= looks + 10


@pytest.mark.parametrize("scheme", SCHEMES)
def test_fast_beats_the_papers_algorithm_which_beats_the_baselines(scheme):
    fast, paper, *baselines = (solved(drop(), algorithm=name, scheme=scheme)["objective_s"] for name in ALGORITHMS)
    assert fast < paper < min(baselines)


def test_the_library_refuses_a_network_that_is_too_large():
    with pytest.raises(ValidationError, match="too large for inexact_mm, with 9 nodes"):
        solved(drop(nodes=9), algorithm="inexact_mm")
