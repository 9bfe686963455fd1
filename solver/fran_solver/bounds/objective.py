"""The bounds on the objective, together."""

from fran_solver.bounds.antennas import antenna_bound
from fran_solver.bounds.powers import power_bound
from fran_solver.bounds.relaxations import Budget, relaxed_bound
from fran_solver.bounds.routes import LowerBound, route_bound, routes_rule_out
from fran_solver.problem.problem import Problem

_WORK_OF_ROUTE_BOUND = 2e6  # at the least effort
_BRIEF = Budget(time_limit_s=0.01)


def lower_bound(problem: Problem) -> LowerBound:
    """The quick one that guides a search: that of the routes, at the least effort."""
    return route_bound(problem, relaxed_bound(problem))


def tightened_bound(problem: Problem, bound: LowerBound, budget: Budget) -> float:
    """The one that a decision reports. It is no lower, and sees interference too."""
    if not bound.value > 0:
        return bound.value
    effort = budget.rounds(1, _WORK_OF_ROUTE_BOUND)
    return max(
        route_bound(problem, bound.value, effort).value if effort > 1 else bound.value,
        antenna_bound(problem, bound.value, budget) if bound.is_crowded else 0,
        power_bound(problem, bound.value, budget),
    )


def is_out_of_reach(problem: Problem, target: float) -> bool:
    """Whether, provably, no decision finishes by the target."""
    return (
        relaxed_bound(problem) > target
        or routes_rule_out(problem, target)
        or power_bound(problem, target, _BRIEF) > target
    )
