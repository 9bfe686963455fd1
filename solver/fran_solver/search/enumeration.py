"""A depth-first search over all routes, for networks of a few devices.

With widely spread gains and loads, better routes can be several moves away, where no SINR estimate shows them. Devices
get their routes one by one, and those that have none yet are silent. That harms nobody, so a branch is left as soon as
its beams can't be brought under the target.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from fran_solver.compiled.random import Random
from fran_solver.compiled.structs import NONE, ComplexRows, Indices
from fran_solver.compute.shares import Schedule
from fran_solver.problem.parts import Part
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import rounded
from fran_solver.search.beams import BeamOptimiser
from fran_solver.search.parameters import SearchOptions, parameters_of
from fran_solver.search.proposals import Proposal, set_quiet_beams

_P, _STEPS_PER_CHOICE = 70, 100


class Enumeration:
    def __init__(self, problem: Problem, target: float, options: SearchOptions) -> None:
        """The target may be lowered on the way."""
        self._problem, self.target, self._stopper, self._parameters = (
            problem,
            target,
            options.stopper,
            parameters_of(problem),
        )
        self._steps_left, self._random, self._schedule = (
            self._parameters.enumeration_steps,
            Random(options.seed),
            Schedule.shared(problem),
        )
        alone, self._ready = (
            [*map(rounded, problem.routes["alone"].tolist())],
            problem.routes["fixed"] + problem.routes["air_time"],
        )
        spans = problem.devices[["first_route", "end_route"]].tolist()
        self._routes = [sorted(range(*span), key=alone.__getitem__) for span in spans]
        # Those with the least to spare go first, so that a branch fails early.
        self._order = sorted(range(problem.size), key=lambda k: -alone[self._routes[k][0]])
        self._level = cache(self._new_level)

    def proposals(self) -> Iterator[Proposal]:
        """Each full choice of routes with beams that meet the target, until the steps run out."""
        return self._explore(0, np.full(self._problem.size, NONE), self._problem.silent_plan().beams)

    def _explore(self, depth: int, routes: Indices, beams: ComplexRows) -> Iterator[Proposal]:
        routes, k = routes.copy(), self._order[depth]
        for routes[k] in self._routes[k]:  # noqa: B020
            if self._steps_left <= 0 or not self._stopper.allows_more():
                return
            self._steps_left -= 1
            self._schedule.assign(self._problem.routes, routes)
            if not self._schedule.solve(self._ready[routes]) < self.target:  # even with no interference
                continue
            newest = np.full(len(routes), NONE)
            newest[k] = routes[k]
            reached = self._optimise(depth, routes, beams, newest)
            if reached is None and depth > 0:
                reached = self._optimise(depth, routes, beams, routes)
            if reached is not None and depth + 1 < len(routes):
                yield from self._explore(depth + 1, routes, reached)
            elif reached is not None:
                yield Proposal(routes.copy(), reached)

    def _optimise(self, depth: int, routes: Indices, beams: ComplexRows, afresh: Indices) -> ComplexRows | None:
        """Beams that meet the target, if they are found. The devices with a route in `afresh` start from quiet ones."""
        beams, (places, shifts, optimiser) = beams.copy(), self._level(depth)
        set_quiet_beams(self._problem, self._random, afresh, self.target, self._parameters.start_margin, 1.0, beams)
        optimiser.start(routes[places] + shifts, beams[places])
        reached = optimiser.descend(_P, _STEPS_PER_CHOICE, self.target)
        self._steps_left -= 1 + reached.steps
        beams[places] = reached.beams
        return beams if reached.objective <= self.target else None

    def _new_level(self, depth: int) -> tuple[Indices, Indices, BeamOptimiser]:
        """The devices that have a route at this depth, and what turns the numbers of their routes into the part's."""
        has_route = np.zeros(self._problem.size, bool)
        has_route[self._order[: depth + 1]] = True
        part = Part(self._problem, has_route)
        shifts = part.problem.devices["first_route"] - self._problem.devices["first_route"][part.places]
        return part.places, shifts, BeamOptimiser(part.problem, self._stopper)
