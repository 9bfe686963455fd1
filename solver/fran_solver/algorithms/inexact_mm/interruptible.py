"""Clarabel, which asks the stopper after each of its iterations. A convex step can take seconds."""

from typing import Any

import clarabel
import cvxpy.settings as names
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from scipy import sparse

from fran_solver.search.stopping import Stopper


class InterruptibleClarabel(CLARABEL):  # type: ignore[misc]
    """CVXPY's own interface has no way to set the callback. A solve that is cut counts as failed."""

    def __init__(self, stopper: Stopper) -> None:
        super().__init__()
        self._stopper = stopper

    def name(self) -> str:
        return "INTERRUPTIBLE_CLARABEL"

    def solve_via_data(self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, *_: object) -> Any:
        cost = data[names.C]
        quadratic = sparse.triu(data.get(names.P, sparse.csc_array((cost.size, cost.size))), format="csc")
        cones, settings = dims_to_solver_cones(data[self.DIMS]), self.parse_solver_opts(verbose, solver_opts)
        solver = clarabel.DefaultSolver(quadratic, cost, data[names.A], data[names.B], cones, settings)
        solver.set_termination_callback(lambda _: not self._stopper.allows_more())
        return solver.solve()
