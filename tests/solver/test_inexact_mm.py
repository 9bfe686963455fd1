from itertools import count, pairwise

import cvxpy as cp
import numpy as np
import pytest

from fran_solver.algorithms.inexact_mm import iterations
from fran_solver.algorithms.inexact_mm.network import Network
from fran_solver.algorithms.inexact_mm.start import random_start
from fran_solver.algorithms.inexact_mm.subproblem import Subproblem, surrogate
from fran_solver.search.stopping import Stopper
from tests.solver.helpers import SCHEMES, drop, problem_of, solved, warning_codes

SMALL = {"devices": 5, "nodes": 2}
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def by_inexact_mm(snapshot, scheme="non_cooperative", seed=0, **settings):
    decision = solved(snapshot, algorithm="inexact_mm", scheme=scheme, seed=seed, inexact_mm=settings)
    return decision, [point["objective_s"] for point in decision["history"]]


def test_the_surrogate_is_that_of_fact_1_with_its_sign_corrected():
    theta, tau, anchor_theta, anchor_tau = np.random.default_rng(0).random((4, 50))
    value = surrogate(cp.Constant(theta), cp.Constant(tau), anchor_theta, anchor_tau).value
    constant = (anchor_theta**2 + anchor_tau**2) / 2
    assert value == pytest.approx((theta + tau) ** 2 / 2 - anchor_theta * theta - anchor_tau * tau + constant)
    assert (value >= theta * tau).all()


@each_scheme
@pytest.mark.parametrize("noise", [1e-3, 1e3])
def test_each_subproblem_is_a_majorant_that_is_solved_without_a_fallback(scheme, noise):
    """So the bounds (11) and (23) hold: the true objective is under what they promise, and that under the last."""
    problem, point = random_start(Network(problem_of(drop(noise_power_w=noise, **SMALL), scheme)), 0)
    prices = None
    for _ in range(6):
        step = Subproblem(problem, point, point, prices).solve(iterations._ATTEMPTS[0], Stopper(3600))
        assert step.point.objective * (1 - 1e-4) <= step.promised < point.objective
        point, prices = step.point, step.prices


@pytest.mark.parametrize("seed", range(2))
def test_the_first_example_converges_as_in_the_paper(seed):
    decision, history = by_inexact_mm(drop(), seed=seed)
    assert len(history) == 26
    assert all(after < before for before, after in pairwise(history))
    assert decision["objective_s"] <= 4e-3
    assert history[-1] <= 7e-3


@each_scheme
def test_the_tolerance_ends_the_iterations(scheme):
    decision, history = by_inexact_mm(drop(**SMALL), scheme, tolerance=0.02)
    *earlier, last = (1 - after / before for before, after in pairwise(history))
    assert decision["stop_reason"] == "converged"
    assert last <= 0.02 < min(earlier)


@each_scheme
def test_more_inner_rounds_gain_more_in_an_iteration(scheme):
    (_, one), (_, four) = (by_inexact_mm(drop(**SMALL), scheme, max_iterations=1, inner_iterations=j) for j in (1, 4))
    assert one[0] == four[0] > one[1] > four[1]


@each_scheme
def test_a_stationary_point_is_convergence_and_no_stall(scheme):
    decision, _ = by_inexact_mm(drop(devices=1, nodes=1, device_antennas=1), scheme, tolerance=0, max_iterations=300)
    assert (decision["stop_reason"], warning_codes(decision)) == ("converged", [])


@each_scheme
def test_a_failed_solve_falls_back_to_other_settings(monkeypatch, scheme):
    expected, _ = by_inexact_mm(drop(**SMALL), scheme, max_iterations=3)
    hopeless = {"max_iter": 0}
    monkeypatch.setattr(iterations, "_ATTEMPTS", (hopeless, *iterations._ATTEMPTS[1:]))
    decision, history = by_inexact_mm(drop(**SMALL), scheme, max_iterations=3)
    assert (decision["stop_reason"], len(history)) == ("iteration_limit", 4)
    assert decision["objective_s"] == pytest.approx(expected["objective_s"], rel=0.02)


@each_scheme
@pytest.mark.parametrize("good_steps", [0, 2])
def test_when_every_fallback_fails_it_stalls_with_a_decision_and_a_warning(monkeypatch, scheme, good_steps):
    calls, solve = count(), cp.Problem.solve

    def fail_later(*args, **settings):
        if next(calls) >= good_steps:
            raise cp.SolverError
        return solve(*args, **settings)

    monkeypatch.setattr(cp.Problem, "solve", fail_later)
    decision, history = by_inexact_mm(drop(**SMALL), scheme)
    assert (decision["stop_reason"], len(history)) == ("stalled", 1 + good_steps)
    assert warning_codes(decision) == ["stalled"]


@each_scheme
def test_links_that_carry_nothing_or_almost_nothing_stall_nothing(scheme):
    snapshot = drop(**SMALL)
    for link, factor in zip(snapshot["channels"][::3], (0, 1e-5, 1e-7, 1e-3), strict=True):
        link.update({part: (np.array(link[part]) * factor).tolist() for part in ("re", "im")})
    decision, history = by_inexact_mm(snapshot, scheme, max_iterations=8)
    assert (decision["stop_reason"], decision["unserved"]) == ("iteration_limit", [])
    assert history[-1] < history[0] < 1


def test_a_route_that_only_interference_makes_slow_is_kept():
    sizes = {"devices": 4, "nodes": 2, "node_antennas": 1, "device_antennas": 1}
    snapshot = drop(4, **sizes, node_flop_per_s=[1e10, 3e11], fronthaul_bit_per_s=[0, 1e8])
    assert by_inexact_mm(snapshot)[0]["objective_s"] <= 1.2 * solved(snapshot)["objective_s"]


def test_a_very_loud_device_does_not_drown_the_rest():
    snapshot = drop(devices=3, nodes=1, node_antennas=1, device_antennas=1)
    snapshot["devices"][0]["max_power_w"] = 1e10
    decision = solved(snapshot, algorithm="inexact_mm", inexact_mm={"max_iterations": 100})
    assert decision["objective_s"] <= 1.01 * solved(snapshot)["objective_s"]
