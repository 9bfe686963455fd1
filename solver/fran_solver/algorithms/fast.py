"""The tuned solver, all of which runs in the core."""

from fran_solver import _core
from fran_solver.algorithms import Run, Solution
from fran_solver.problem import Problem
from fran_solver.schema.decision import StopReason


def solve_fast(problem: Problem, run: Run) -> Solution:
    options, stopper = run.options, run.stopper
    found = _core.minimise_latency(
        problem.core, run.bound, stopper, options.seed, options.effort, options.straggler_slack, run.on_improvement
    )
    return Solution(found.plan, stop_reason(stopper, found.is_converged), found.history, criticality=found.criticality)


def stop_reason(stopper: _core.Stopper, is_converged: bool) -> StopReason:
    return stopper.interruption or ("converged" if is_converged else "iteration_limit")
