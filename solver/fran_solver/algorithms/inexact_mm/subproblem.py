"""The convex block: problem (12), or (24) with its objective majorised, for fixed u, w and S.

Rates, shares and Q are variables relative to their present values, and beams are steps from theirs. The solver then
sees numbers near 1 whatever the units, and the present point is always feasible.
"""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fran_solver.algorithms.inexact_mm.beams import BeamStep
from fran_solver.algorithms.inexact_mm.interruptible import InterruptibleClarabel
from fran_solver.algorithms.inexact_mm.network import Reals
from fran_solver.algorithms.inexact_mm.quantisation import Prices, Quantisation
from fran_solver.algorithms.inexact_mm.receivers import update_receivers
from fran_solver.algorithms.inexact_mm.relaxation import LEAST_RATIO, Point, Relaxation, point_at
from fran_solver.search.stopping import Stopper

# The surrogate adds θ to τ, so it depends on τ's unit: this many times the objective at the anchor.
_TIME_UNIT = 4.0


class Step(NamedTuple):
    """A subproblem's solution."""

    point: Point
    prices: Prices | None
    promised: float  # the surrogate's value there, which the true objective is under if the solver was exact


class Subproblem:
    def __init__(self, problem: Relaxation, anchor: Point, point: Point, prices: Prices | None) -> None:
        """One round of block updates from `point`, under the surrogate that touches the objective at `anchor`."""
        self._problem, self._point, self._unit = problem, point, _TIME_UNIT * anchor.objective
        self._beams = BeamStep(point.beams)
        self._rate, self._share = cp.Variable(len(point.sinr)), cp.Variable(len(point.shares))
        receivers = update_receivers(problem, point)

        # (11) over the present rate is 1 − (the rise in w e)/ln w.
        self._nats = np.log1p(point.sinr)
        root_nats = np.sqrt(self._nats)[:, None]
        rate_loss = self._beams.rise(receivers.residual / root_nats, receivers.slope / root_nats[..., None])
        constraints = [
            (problem.resource_shares * point.shares / problem.capacity[:, None]) @ self._share <= 1,  # (5b, d, f)
            self._beams.within_power(),  # (5g)
        ]
        self._quantisation = None
        if point.compression is not None:
            self._quantisation = Quantisation(problem, point, receivers, prices, self._beams)
            rate_loss += cp.multiply(1 / self._nats, self._quantisation.error_rise)
            constraints.append(self._quantisation.fronthaul)  # (23)
        self._rates = self._rate <= 1 - rate_loss  # (12), or (20) and (21)

        if len(anchor.theta) == len(point.beams):  # With one route each, θ is 1 and the objective is already convex.
            self._theta: cp.Expression = cp.Constant(anchor.theta)
            latency = self._least_tau()
        else:
            self._theta, tau = cp.Variable(len(anchor.theta), nonneg=True), cp.Variable(len(anchor.theta))  # (6b)
            constraints += [problem.device_routes @ self._theta == 1, tau >= self._least_tau()]  # (6c), (7c)
            latency = problem.device_routes @ surrogate(self._theta, tau, anchor.theta, anchor.tau / self._unit)
        self._program = cp.Problem(cp.Minimize(cp.max(latency)), [self._rates, *constraints])

    def solve(self, settings: dict[str, Any], stopper: Stopper) -> Step | None:
        """With these settings for Clarabel. None if it gives up, or is cut short."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # An inaccurate solution will do, if it lowers the true objective.
                self._program.solve(InterruptibleClarabel(stopper), warm_start=False, max_threads=1, **settings)
        except cp.SolverError:
            return None
        if stopper.interruption or self._program.status not in cp.settings.SOLUTION_PRESENT:
            return None
        shares = self._point.shares * np.maximum(self._share.value, LEAST_RATIO)
        compression = prices = None
        if self._quantisation:
            compression = self._quantisation.compression()
            prices = self._quantisation.prices(self._rates.dual_value / self._nats)
        reached = point_at(self._problem, self._theta.value, self._beams.reached(), shares, compression)
        return Step(reached, prices, self._program.value * self._unit)

    def _least_tau(self) -> cp.Expression:
        """The right sides of (7c) or (19c), added up for each route."""
        problem, point = self._problem, self._point
        air_time = cp.multiply(point.air_time / self._unit, cp.inv_pos(self._rate))
        share_time = cp.multiply(problem.demand / point.shares / self._unit, cp.inv_pos(self._share))
        latency = problem.route_streams @ air_time + problem.route_shares @ share_time + problem.delay / self._unit
        return cp.multiply(problem.weight, latency)


def surrogate(theta: cp.Expression, tau: cp.Expression, anchor_theta: Reals, anchor_tau: Reals) -> cp.Expression:
    """Each route's term of g in Fact 1, ½(θ + τ)² − θ̄θ − τ̄τ + c̄, with the square expanded around the anchor.

    Fact 1 prints −c̄, with which g would not touch θᵀτ at the anchor. Appendix B has the right sign.
    """
    theta_step, tau_step = theta - anchor_theta, tau - anchor_tau
    tangent = anchor_theta * anchor_tau + cp.multiply(anchor_tau, theta_step) + cp.multiply(anchor_theta, tau_step)
    return tangent + cp.square(theta_step + tau_step) / 2
