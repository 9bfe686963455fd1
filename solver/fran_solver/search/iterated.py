"""The search over routes and beams together on the ideal radio, for devices that all send.

A *pass* finds an initial solution, improves its routes by iterated local search, and polishes the beams of the best.
"""

import math
from operator import attrgetter

import numpy as np

from fran_solver.bounds.routes import LowerBound
from fran_solver.problem.plan import Solution
from fran_solver.problem.problem import Problem
from fran_solver.search.beams import Candidate
from fran_solver.search.enumeration import Enumeration
from fran_solver.search.incumbent import Incumbent
from fran_solver.search.parameters import SearchOptions, parameters_of
from fran_solver.search.proposals import Proposal, Proposer

# A pass ends once it is within these factors of the bound.
_ENOUGH_AT_FIRST, _ENOUGH_WHEN_WARM, _ENOUGH_LATER = 1.013, 1.02, 1.002
_PROMISING = 1.025  # Within this one, routes are polished before any others are tried.
_PASSES_IF_LATE = 8  # for a search that only just misses a deadline, whatever its effort
# On a larger network, the routes that are best with no interference are far from the best.
_MOST_DEVICES_FOR_FREE_START = 50
# On a network this small, all routes are enumerated that could be better by this factor.
_MOST_DEVICES_TO_ENUMERATE, _ENUMERATION_GAIN = 6, 1.008
# Greedy moves end with the first that gains less than this, and later passes start afresh after one that gains less.
_LEAST_GREEDY_GAIN, _LEAST_PASS_GAIN = 0.04, 1e-3
# The parts of the anneals and of the polish that a warm start gets, if its routes still do well.
_WARM_ANNEALS, _WARM_POLISH = 0.15, 0.3
# Up to this size a search is quick, and routes go stale as a whole, so a warm start that isn't near the bound gets one.
_MOST_DEVICES_TO_SEARCH_WHEN_WARM = 16
# The perturbation strength falls after a candidate with a wider gap than this, and otherwise rises.
_WEAKENING_GAP, _WEAKENING, _STRENGTHENING, _LEAST_STRENGTH = 0.017, 0.3, 1.7, 0.02
# After this many proposals at full strength have all been tried before, the next one is a restart.
_REPEATS_BEFORE_RESTART = 2
_STEPS_TO_START = 2  # To start a descent takes about as long as so many of its steps.

_score = attrgetter("score")


def polish_beams(problem: Problem, start: Solution, options: SearchOptions) -> Solution:
    incumbent = Incumbent(problem, options)
    incumbent.start(problem.routes_like(start.plan.choices), start.plan.beams, start.mixing)
    incumbent.polish(incumbent.descend(0), 0)
    return incumbent.solution()


class IteratedSearch:
    def __init__(self, problem: Problem, bound: LowerBound, options: SearchOptions) -> None:
        self._problem, self._bound, self._options, self._parameters = problem, bound, options, parameters_of(problem)
        self._incumbent = Incumbent(problem, options)
        self._proposer, self._allows_more = Proposer(self._incumbent.optimiser, options), options.stopper.allows_more
        self._is_small, self._is_first_pass = problem.size <= _MOST_DEVICES_FOR_FREE_START, True
        self._aim_within(_ENOUGH_AT_FIRST)

    def run(self, start: Solution | None) -> Solution:
        incumbent, latest = self._incumbent, self._first_pass(start)
        self._enumerate_if_tiny()
        best = self._finish_pass()
        if not (self._wants_pass(1) and self._allows_more()):
            return best
        self._is_first_pass = is_stuck = False
        self._aim_within(_ENOUGH_LATER)
        self._polish(incumbent.best)
        # Past an SINR of 100 dB the evaluator can rank the passes' results differently, and it has the last word.
        best, passes = min(best, self._finish_pass(), key=attrgetter("objective")), 1
        while self._wants_pass(passes) and not self._is_good_enough() and self._allows_more():
            before, best_before, passes = latest.objective, incumbent.best.objective, passes + 1
            incumbent.resume(latest)
            latest = self._improve(
                self._greedy_start() if is_stuck else incumbent.descend(self._parameters.candidate_steps)
            )
            is_stuck = not is_stuck and latest.objective > (1 - _LEAST_PASS_GAIN) * before
            if incumbent.best.objective < best_before:
                best = min(best, self._finish_pass(), key=attrgetter("objective"))
        return best

    def _aim_within(self, factor: float) -> None:
        self._enough = max(factor * self._bound.value, self._options.enough)

    def _is_good_enough(self) -> bool:
        return self._incumbent.best.objective <= self._enough

    def _is_promising(self, candidate: Candidate) -> bool:
        return candidate.objective < _PROMISING * self._bound.value

    def _gap_to_bound(self) -> float:
        objective, bound = self._incumbent.best.objective, self._bound.value
        return math.log(objective / bound) if min(objective, bound) > 0 else math.inf if objective > 0 else 0

    def _wants_pass(self, done: int) -> bool:
        """The little that a pass leaves to gain could cost a deadline. A test of admission has its own retries."""
        if done < self._options.effort or done >= _PASSES_IF_LATE or self._options.enough:
            return done < self._options.effort
        devices, objective = self._problem.devices, self._incumbent.best.objective
        dues = (devices["weight"] * devices["deadline_s"] + devices["offset"]).tolist()
        return any(self._bound.value <= due < objective < _PROMISING * due for due in dues)

    def _descend_from(self, proposal: Proposal, steps: int, rival: float = math.inf) -> Candidate:
        self._incumbent.start(*proposal)
        return self._incumbent.descend(steps, rival=rival)

    def _polish(self, candidate: Candidate, part: float = 1) -> Candidate:
        """Only the first pass is in such a hurry that it ends a polish which is good enough."""
        return self._incumbent.polish(candidate, self._enough if self._is_first_pass else 0, part)

    def _first_pass(self, start: Solution | None) -> Candidate:
        if start is None:
            return self._warm_pass() if self._problem.has_warm_start else self._improve(self._cold_start())
        self._incumbent.start(self._problem.routes_like(start.plan.choices), start.plan.beams, start.mixing)
        steps = round(self._options.length * self._parameters.polishing_steps)
        return self._improve(self._incumbent.descend(steps, self._options.enough))

    def _warm_pass(self) -> Candidate:
        """Where a large network's routes are worse than the strongest links even at first sight, mending them move by
        move would take longer than starting cold."""
        proposer, steps = self._proposer, self._parameters.warm_start_steps
        strongest = None if self._is_small else self._descend_from(proposer.strongest_links(self._bound, math.inf), 0)
        unchanged = self._descend_from(proposer.warm_start(), 0)
        if strongest and unchanged.objective > strongest.objective:
            return self._improve(self._cold_start())
        self._aim_within(_ENOUGH_WHEN_WARM)
        kept = self._incumbent.descend(steps, self._enough)
        if kept.steps == steps and not self._is_promising(kept) and self._allows_more():  # It creeps.
            kept = min(kept, self._free_start(Proposal(unchanged.routes, unchanged.beams)), key=_score)
        if self._is_promising(kept) or not self._allows_more():
            return self._polish(kept, _WARM_POLISH)
        if self._problem.size <= _MOST_DEVICES_TO_SEARCH_WHEN_WARM:
            other = proposer.interference_free(self._bound, self._margin(), kept.routes)
            is_same = np.array_equal(other.routes, kept.routes)
            return self._improve(kept if is_same else min(kept, self._free_start(other), key=_score))
        moved = self._with_greedy_moves(kept, _WARM_ANNEALS)
        if kept.smooth_objective - moved.smooth_objective < _LEAST_GREEDY_GAIN:
            return self._polish(moved, _WARM_POLISH)
        return self._improve(min(moved, self._cold_start(), key=_score) if self._is_small else moved)

    def _cold_start(self) -> Candidate:
        if not self._is_small:
            return self._greedy_start()
        own, best = self._parameters, self._free_start(self._proposer.interference_free(self._bound, self._margin()))
        for _ in range(own.greedy_starts):
            if self._gap_to_bound() > own.greedy_start_gap and self._allows_more():
                best = min(best, self._greedy_start(), key=_score)
        return best

    def _margin(self) -> float:
        """With no time left to grow, beams start at full power."""
        return self._parameters.start_margin if self._allows_more() else math.inf

    def _free_start(self, proposal: Proposal) -> Candidate:
        self._incumbent.start_in_noise(*proposal, self._enough)
        return self._incumbent.descend(self._parameters.free_start_steps, self._enough)

    def _greedy_start(self) -> Candidate:
        """Routes are chosen while the beams are still rough, before those have come to favour any."""
        strongest = self._proposer.strongest_links(self._bound, self._margin())
        self._incumbent.resume(
            self._with_greedy_moves(self._descend_from(strongest, 2 * self._parameters.greedy_steps))
        )
        return self._incumbent.descend(self._parameters.candidate_steps)

    def _with_greedy_moves(self, present: Candidate, part: float = 1) -> Candidate:
        """Moves devices in ways that cost the others no more than now, for as long as that gains much."""
        gain = math.inf
        while gain > _LEAST_GREEDY_GAIN and self._allows_more():
            moved = self._descend_from(self._proposer.perturb(present, 0, part), self._parameters.greedy_steps)
            gain, present = present.score - moved.score, min(present, moved, key=_score)
        return present

    def _improve(self, initial: Candidate) -> Candidate:
        """A start that is near the bound is polished first, since exploring may then be needless."""
        polished = self._polish(initial) if self._is_promising(initial) else None
        if polished and self._is_good_enough():
            return polished
        winner = self._explore(initial)
        if polished and winner.origin is initial.origin:
            return polished
        return self._polish(winner) if self._allows_more() else winner

    def _exploring_steps(self) -> float:
        """The further from the bound, the more there may be to gain."""
        own = self._parameters
        if not self._is_first_pass:
            return own.later_exploring_steps
        gap = min(own.widest_gap, self._gap_to_bound() - own.harmless_gap)
        return self._options.length * math.sqrt(own.of_hundred) * own.exploring_steps * gap

    def _explore(self, leader: Candidate) -> Candidate:
        """Iterated local search. Returns the best candidate."""
        own, best, tried = self._parameters, leader, {leader.routes.tobytes()}
        strength, steps, repeats = min(own.first_strength, 1), 0.0, 0
        while steps < self._exploring_steps() and not self._is_good_enough() and self._allows_more():
            steps += own.anneals * own.annealing_steps + 1  # A step for every route is about one step of the beams.
            is_restart = repeats == _REPEATS_BEFORE_RESTART
            proposal = self._proposer.restart(leader) if is_restart else self._proposer.perturb(leader, strength)
            if (key := proposal.routes.tobytes()) in tried and not is_restart:
                repeats, strength = repeats + (strength == 1), min(strength * _STRENGTHENING**2, 1)
                continue
            allowed = own.restart_steps if is_restart else own.candidate_steps
            candidate = self._descend_from(proposal, allowed, leader.smooth_objective)
            repeats, steps = 0, steps + candidate.steps + _STEPS_TO_START
            tried.add(key)
            best, gap = min(best, candidate, key=_score), candidate.score - leader.score
            strength = min(max(strength * (_WEAKENING if gap > _WEAKENING_GAP else _STRENGTHENING), _LEAST_STRENGTH), 1)
            if gap < own.tolerated_part * self._gap_to_bound():
                leader = candidate
        return best

    def _enumerate_if_tiny(self) -> None:
        objective, options = self._incumbent.best.objective, self._options
        if self._problem.size > _MOST_DEVICES_TO_ENUMERATE or self._parameters.has_deadlines or options.length < 1:
            return
        if objective > max(_ENUMERATION_GAIN * self._bound.value, options.enough):
            enumeration = Enumeration(self._problem, objective / _ENUMERATION_GAIN, options)
            for found in enumeration.proposals():
                reached = self._polish(self._descend_from(found, 0)).objective
                enumeration.target = min(enumeration.target, reached) / _ENUMERATION_GAIN

    def _finish_pass(self) -> Solution:
        """The best candidate may be one that lost on the way, and what is said of it must come from its own polish."""
        if not (self._incumbent.is_best_polished or self._options.stopper.is_hurried):
            self._polish(self._incumbent.best)
        return self._incumbent.solution()
