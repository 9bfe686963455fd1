"""The loop that joins routes and beams.

A *pass* opens, explores with hopeful moves, and then polishes the beams of the best routes that it saw.
Effort multiplies the number of passes. A longer search begins as a shorter one does, and so is never worse.
"""

import math

from fran_solver.bounds.certificate import quick_proof
from fran_solver.clock import Clock
from fran_solver.fast.loyalty import loyalty_of
from fran_solver.fast.openings import Openings
from fran_solver.fast.pace import (
    BOLDER,
    CROWDED,
    ENOUGH_AT_FIRST,
    ENOUGH_LATER,
    ENOUGH_WHEN_WARM,
    FINAL_SHARPNESS,
    LEAST_BOLDNESS,
    LESS_BOLD,
    PATIENCE,
    PROMISING,
    WARM_POLISH,
    pace_for,
)
from fran_solver.fast.proposals import Proposer
from fran_solver.fast.standings import SETTLED_GAIN, Standings
from fran_solver.fast.tuning import Candidate, Tuner
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Choice, Network, Solution
from fran_solver.model.timing import time_choice
from fran_solver.schema.decision import StopReason
from fran_solver.schema.options import Options


def search(network: Network, options: Options, clock: Clock, start: Choice | None = None) -> Solution:
    run = _Search(network, options.seed, clock)
    standings, latest = run.standings, run.first_pass(start)
    is_stuck, leaders = False, [standings.best]
    standings.enough = ENOUGH_LATER * run.bound
    for _ in range(options.effort - 1):
        if standings.is_good_enough or not clock.allows_more():
            break
        # Go on from the last pass while that pays. When it doesn't, start afresh.
        earlier, latest = latest, run.later_pass(None if is_stuck else latest)
        is_stuck = not is_stuck and latest.worst > (1 - SETTLED_GAIN) * earlier.worst
        if standings.best is not leaders[-1]:
            leaders.append(standings.best)
    best = _truly_best(network, run.tuner, leaders)
    pressure = run.pressure_at(best)
    reason: StopReason = clock.cut_by or ("converged" if standings.is_settled else "iteration_limit")
    return Solution(run.tuner.choice_of(best), reason, standings.history, pressure=pressure)


def _truly_best(network: Network, tuner: Tuner, leaders: list[Candidate]) -> Candidate:
    """By the evaluator. Past an SINR of 100 dB the kernels can rank the passes' results differently."""
    if len(leaders) == 1:
        return leaders[0]
    return min(leaders, key=lambda leader: time_choice(network, tuner.choice_of(leader)).worst_s)


class _Search:
    def __init__(self, network: Network, seed: int, clock: Clock) -> None:
        self._has_head_starts = bool(network.routes.delay.min() < 0)
        pace = pace_for(len(network.served), network.is_cooperative, self._has_head_starts)
        proof, loyalty, self.tuner = quick_proof(network), loyalty_of(network), Tuner(network, clock)
        self.standings = Standings(self.tuner, pace, loyalty, clock)
        self._proposer = Proposer(network, self.tuner, pace, loyalty, seed, clock)
        self._openings = Openings(network, proof, self.tuner, self._proposer, self.standings, pace, clock)
        self.bound, self._earlier, self._pace, self._clock = proof.bound, network.earlier, pace, clock

    def first_pass(self, start: Choice | None) -> Candidate:
        if start is None and self._earlier is not None:
            self.standings.enough = ENOUGH_WHEN_WARM * self.bound
            opening, is_new = self._openings.warm(self._earlier)
            if is_new:
                return self._make_pass(opening, self._pace.exploring_steps)
            return self.standings.polish(opening, WARM_POLISH)
        self.standings.enough = ENOUGH_AT_FIRST * self.bound
        opening = self._openings.cold() if start is None else self._openings.take_up(start)
        is_crowded = opening.worst > CROWDED * self.bound and self._openings.can_leap and not self._has_head_starts
        return self._make_pass(opening, self._pace.later_exploring_steps if is_crowded else self._pace.exploring_steps)

    def later_pass(self, start: Candidate | None) -> Candidate:
        if start is None:
            return self._make_pass(self._openings.creep(), self._pace.later_exploring_steps)
        self.tuner.resume(start)
        return self._make_pass(self.standings.tune(self._pace.leg), self._pace.later_exploring_steps)

    def pressure_at(self, candidate: Candidate) -> Reals:
        """A blunt stand-in also weighs groups that finish well ahead, so only the sharpest one's slopes will do."""
        if candidate.sharpness < FINAL_SHARPNESS:
            self.tuner.resume(candidate)
            candidate = self.tuner.tune(FINAL_SHARPNESS, self._pace.final_steps)
        return candidate.time_slope / float(candidate.time_slope.sum())

    def _make_pass(self, start: Candidate, exploring_steps: float) -> Candidate:
        """A start that is near the bound is polished first, since exploring may then be needless."""
        polished = None
        if start.worst < PROMISING * self.bound:
            polished = self.standings.polish(start)
            if self.standings.is_good_enough:
                return polished
        winner = self._best_of(self._explore(start, exploring_steps))
        if polished is not None and winner.route is start.route:
            return polished
        return self.standings.polish(winner) if self._clock.allows_more() else winner

    def _explore(self, present: Candidate, steps: float) -> list[Candidate]:
        """Try hopeful routes: bolder while they are old or come out well, and less so when they don't."""
        pace, score, tried = self._pace, self.standings.score, {present.route.tobytes(): present}
        lead, boldness, stale = score(present), pace.first_boldness, 0
        while steps > 0 and self._clock.allows_more():
            steps -= pace.steps_per_proposal
            if is_restart := stale == PATIENCE:
                route, beams = self._proposer.afresh(present)
            else:
                route, beams = self._proposer.near(present, boldness)
                if route.tobytes() in tried:
                    stale += 1 if boldness == 1 else 0
                    boldness = min(boldness * BOLDER**2, 1.0)
                    continue
            # A restart begins far behind, so it isn't held to the leader's pace.
            candidate, taken = self._race(route, beams, math.inf if is_restart else lead)
            steps, stale, gap = steps - taken, 0, score(candidate) - lead
            tried[route.tobytes()] = min(candidate, tried.get(route.tobytes(), candidate), key=score)
            lead = min(lead, score(candidate))
            boldness = min(max(boldness * (LESS_BOLD if gap > pace.rash_gap else BOLDER), LEAST_BOLDNESS), 1.0)
            if gap < pace.wander_gap:
                present = candidate
        return list(tried.values())

    def _race(self, route: Indices, beams: Complexes, lead: float) -> tuple[Candidate, int]:
        """Tune for as long as the candidate could still catch the leader. Also returns the steps taken."""
        self.tuner.start_from(route, beams)
        leg = steps = self._pace.leg
        candidate = self.standings.tune(leg)
        for widest_gap in (self._pace.first_gap, self._pace.second_gap):
            if self.standings.score(candidate) - lead > widest_gap:
                break
            candidate, steps = self.standings.tune(leg), steps + leg
        return candidate, steps

    def _best_of(self, tried: list[Candidate]) -> Candidate:
        """A low sharpness can rank close routes wrongly, so the best by it and by the maximum meet at a higher one."""
        finalists = [min(tried, key=self.standings.score), min(tried, key=self.standings.exact_score)]
        if finalists[0] is finalists[1] or not self._clock.allows_more():
            return finalists[1]
        for index, finalist in enumerate(finalists):
            self.tuner.resume(finalist)
            finalists[index] = self.standings.tune(self._pace.leg, self._pace.polishing_sharpness)
        return min(finalists, key=self.standings.exact_score)
