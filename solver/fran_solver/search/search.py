"""The search for the least objective on any radio, for devices that all send."""

from fran_solver.bounds.objective import lower_bound
from fran_solver.bounds.routes import LowerBound
from fran_solver.problem.plan import Solution
from fran_solver.problem.problem import Problem
from fran_solver.search.annealed import AnnealedSearch
from fran_solver.search.iterated import IteratedSearch, polish_beams
from fran_solver.search.parameters import SearchOptions


def search(
    problem: Problem, options: SearchOptions, start: Solution | None = None, bound: LowerBound | None = None
) -> Solution:
    """From the start if there is one, and else from any warm start. The bound may be known.

    The effort is the most passes. A longer search begins as a shorter one does, and so is never worse. It ends early
    when it comes close to the bound.
    """
    if not problem.size:
        return Solution.of(problem.silent_plan())
    bound = bound or lower_bound(problem)
    if problem.network.is_ideal:
        return IteratedSearch(problem, bound, options).run(start)
    return AnnealedSearch(problem, options).run(bound, start)


def polish(problem: Problem, options: SearchOptions, start: Solution) -> Solution:
    """Keeps the routes, and only polishes the beams."""
    if not problem.size:
        return Solution.of(problem.silent_plan())
    return (
        polish_beams(problem, start, options)
        if problem.network.is_ideal
        else AnnealedSearch(problem, options).polish(start)
    )
