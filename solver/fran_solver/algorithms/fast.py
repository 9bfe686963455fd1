"""The tuned solver, all of which runs in the core."""

from fran_solver import _core
from fran_solver.algorithms import Run, Solution
from fran_solver.problem import Problem


def solve_fast(problem: Problem, run: Run) -> Solution:
    options, stopper = run.options, run.stopper
    found = _core.minimise_latency(
        problem.core, run.bound, stopper, options.seed, options.effort, options.straggler_slack, run.on_improvement
    )
    reason = stopper.interruption or ("converged" if found.is_converged else "iteration_limit")
    return Solution(found.plan, reason, found.history, criticality=found.criticality)
