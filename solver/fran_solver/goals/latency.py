"""The least objective in either scheme: the search, and the layers around it. Every device must have a route."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.objective import lower_bound
from fran_solver.bounds.routes import LowerBound
from fran_solver.goals.local_execution import choose_senders, possible_senders
from fran_solver.goals.refinement import refine
from fran_solver.goals.stragglers import find_stragglers
from fran_solver.problem.parts import Part
from fran_solver.problem.plan import FOG, FORWARDED, Solution
from fran_solver.problem.problem import Problem
from fran_solver.search.parameters import SearchOptions


class _MinMax(NamedTuple):
    """A solution for the devices that could gain by sending. The others are solved for as if they weren't there."""

    senders: Part
    solution: Solution

    @property
    def objective(self) -> float:
        return max(self.solution.objective, self.senders.local_cost())


def minimise_latency(
    problem: Problem, slack: float, options: SearchOptions, bound: LowerBound | None = None
) -> Solution:
    """The bound of the least effort may be known."""
    best = _min_max(problem, options, bound)
    if problem.has_joint_routes:
        best = _or_without_cloud(problem, best, options)
    return best.senders.lift_solution(refine(best.senders.problem, best.solution, slack, options))


def _min_max(problem: Problem, options: SearchOptions, bound: LowerBound | None) -> _MinMax:
    senders = possible_senders(problem)
    options = options.reporting_at_least(senders.local_cost())
    best = choose_senders(senders.problem, options, bound if senders.has_all_devices else None)
    if senders.problem.has_joint_routes:
        best = _or_with_stragglers_in_cloud(senders.problem, best, options)
    return _MinMax(senders, best)


def _or_with_stragglers_in_cloud(problem: Problem, best: Solution, options: SearchOptions) -> Solution:
    """All nodes together hear a straggler best, but only once the rest give way, which no single move shows. So the
    search runs again with such stragglers held to the cloud."""
    alone, routes = problem.costs_alone(), problem.routes
    if not (stragglers := find_stragglers(problem, alone)):
        return best
    elsewhere, in_fog = problem.devices["local_cost"].copy(), routes["kind"] == FOG
    np.minimum.at(elsewhere, routes["device"][in_fog], routes["alone"][in_fog])
    is_held = stragglers.are & (elsewhere > alone.max())
    if not ((is_held & (elsewhere < np.inf)).any() and options.stopper.allows_more()):
        return best
    held = Part.with_routes(problem, ~(in_fog & is_held[routes["device"]]), problem.devices["may_stay"] & ~is_held)
    return min(best, choose_senders(held.problem, options), key=attrgetter("objective"))


def _or_without_cloud(problem: Problem, best: _MinMax, options: SearchOptions) -> _MinMax:
    """The searches are local. So only by running those of the non-cooperative scheme, exactly as a caller would with
    the cloud and without it, can the cooperative scheme be sure never to lose to a decision of theirs that uses no
    cloud."""
    in_fog = problem.routes["kind"] == FOG
    if not (no_cloud := Part.with_routes(problem, in_fog)).has_all_devices:
        return best
    bound = lower_bound(no_cloud.problem)
    for with_cloud in (False, True):
        if bound.value >= best.objective or not options.stopper.allows_more():
            break
        other = (
            Part.with_routes(problem, problem.routes["may_decode"]).problem.decoded_at_nodes()
            if with_cloud
            else no_cloud.problem
        )
        rival = _min_max(other, options.unreported(), None if with_cloud else bound)
        if rival.objective < best.objective and FORWARDED not in rival.solution.plan.choices["kind"]:
            best = _MinMax(Part(problem, rival.senders.has), rival.solution)
            options.report(best.objective)
    return best
