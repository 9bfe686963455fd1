"""The loop that joins routes and beams.

A *pass* opens with sure moves, explores with hopeful ones, and then polishes the beams of the best routes that it saw.
Effort multiplies the number of passes. A longer search begins as a shorter one does, and so is never worse.
"""

import math
from operator import attrgetter

from fran_solver.clock import Clock
from fran_solver.fast.forecasts import KEEP, TURN
from fran_solver.fast.pace import (
    BOLDER,
    CAUTIOUS_EVERY,
    EXPLORING_SHARPNESS,
    FINAL_SHARPNESS,
    LEAST_BOLDNESS,
    LEG,
    LESS_BOLD,
    OPENING_GAIN,
    OPENING_SHARPNESS,
    PATIENCE,
    Pace,
    pace_for,
)
from fran_solver.fast.proposals import Proposer
from fran_solver.fast.tuning import Candidate, Tuner
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Choice, Network, Solution
from fran_solver.model.timing import time_choice
from fran_solver.schema.decision import StopReason
from fran_solver.schema.options import Options

_FINALISTS = 2
_SETTLED_GAIN = 1e-3
# A smaller gain could be an artefact of the kernels' rounded channels.
_REAL_GAIN = 1e-7

_by_worst, _by_soft_worst = attrgetter("worst"), attrgetter("soft_worst")


def search(network: Network, options: Options, clock: Clock, start: Choice | None = None) -> Solution:
    pace = pace_for(len(network.served), network.is_cooperative)
    run = _Search(network, pace, options.seed, clock)
    latest = run.make_pass(run.open() if start is None else run.take_up(start))
    is_stuck, leaders = False, [run.best]
    for _ in range(options.effort * pace.passes - 1):
        if not clock.allows_more():
            break
        # Go on from the last pass while that pays. When it doesn't, start afresh.
        earlier, latest = latest, run.make_pass(run.open() if is_stuck else run.resume(latest))
        is_stuck = not is_stuck and latest.worst > (1 - _SETTLED_GAIN) * earlier.worst
        if run.best is not leaders[-1]:
            leaders.append(run.best)
    best = _truly_best(network, run.tuner, leaders)
    pressure = run.pressure_at(best)
    reason: StopReason = clock.cut_by or ("converged" if run.is_settled else "iteration_limit")
    return Solution(run.tuner.choice_of(best), reason, run.history, pressure=pressure)


def _truly_best(network: Network, tuner: Tuner, leaders: list[Candidate]) -> Candidate:
    """By the evaluator. Past an SINR of 100 dB the kernels can rank the passes' results differently."""
    if len(leaders) == 1:
        return leaders[0]
    return min(leaders, key=lambda leader: time_choice(network, tuner.choice_of(leader)).worst_s)


class _Search:
    best: Candidate

    def __init__(self, network: Network, pace: Pace, seed: int, clock: Clock) -> None:
        self.tuner = Tuner(network, clock)
        self._proposer = Proposer(network, self.tuner.radio, self.tuner.uplink, seed, clock)
        self._pace, self._clock = pace, clock
        self.history: list[float] = []
        self.is_settled = False

    def open(self) -> Candidate:
        """From the strongest links, move devices with their beams kept for as long as that gains much."""
        self.tuner.start_from(*self._proposer.strongest())
        self._tune(OPENING_SHARPNESS, self._pace.opening_steps)
        present, gain = self._tune(EXPLORING_SHARPNESS, LEG), math.inf
        while gain > OPENING_GAIN and self._clock.allows_more():
            self.tuner.start_from(*self._proposer.near(present, KEEP, 0.0))
            moved = self._tune(EXPLORING_SHARPNESS, self._pace.opening_steps)
            present, gain = min(present, moved, key=_by_soft_worst), present.soft_worst - moved.soft_worst
        return present

    def resume(self, candidate: Candidate) -> Candidate:
        self.tuner.resume(candidate)
        return self._tune(EXPLORING_SHARPNESS, LEG)

    def take_up(self, choice: Choice) -> Candidate:
        self.tuner.take_up(choice)
        return self._tune(EXPLORING_SHARPNESS, self._pace.polishing_steps)

    def make_pass(self, start: Candidate) -> Candidate:
        tried = self._explore(start)
        return self._polish(tried) if self._clock.allows_more() else min(tried, key=_by_worst)

    def pressure_at(self, candidate: Candidate) -> Reals:
        """A blunt stand-in also weighs groups that finish well ahead, so only the sharpest one's slopes will do."""
        if candidate.sharpness < FINAL_SHARPNESS[-1]:
            self.tuner.resume(candidate)
            candidate = self.tuner.tune(FINAL_SHARPNESS[-1], self._pace.polishing_steps)
        return candidate.time_slope / float(candidate.time_slope.sum())

    def _explore(self, present: Candidate) -> list[Candidate]:
        """Try hopeful routes: bolder while they are old or come out well, and less so when they don't."""
        pace, lead, tried = self._pace, present.soft_worst, {present.route.tobytes(): present}
        boldness, work, proposals, stale = pace.first_boldness, 0.0, 0, 0
        while work < pace.exploring_steps and self._clock.allows_more():
            proposals += 1
            work += pace.steps_per_proposal
            if is_restart := stale == PATIENCE:
                route, beams = self._proposer.afresh(present)
            else:
                route, beams = self._proposer.near(present, TURN if proposals % CAUTIOUS_EVERY else KEEP, boldness)
                if route.tobytes() in tried:
                    stale += 1 if boldness == 1 else 0
                    boldness = min(boldness * BOLDER, 1.0)
                    continue
            # A restart begins far behind, so it isn't held to the leader's pace.
            candidate, steps = self._race(route, beams, math.inf if is_restart else lead)
            work, stale, gap = work + steps, 0, candidate.soft_worst - lead
            tried[route.tobytes()] = min(candidate, tried.get(route.tobytes(), candidate), key=_by_soft_worst)
            lead = min(lead, candidate.soft_worst)
            boldness = min(max(boldness * (LESS_BOLD if gap > pace.rash_gap else BOLDER), LEAST_BOLDNESS), 1.0)
            if gap < pace.wander_gap:
                present = candidate
        return list(tried.values())

    def _race(self, route: Indices, beams: Complexes, lead: float) -> tuple[Candidate, int]:
        """Tune for as long as the candidate could still catch the leader. Also returns the steps taken."""
        self.tuner.start_from(route, beams)
        candidate, steps = self._tune(EXPLORING_SHARPNESS, LEG), LEG
        for widest_gap in self._pace.leg_gaps:
            if candidate.soft_worst - lead > widest_gap:
                break
            candidate, steps = self._tune(EXPLORING_SHARPNESS, LEG), steps + LEG
        return candidate, steps

    def _polish(self, tried: list[Candidate]) -> Candidate:
        """A low sharpness can rank close routes wrongly, so a few finalists are compared at a higher one first."""
        finalists = sorted(tried, key=_by_soft_worst)[:_FINALISTS]
        if (quickest := min(tried, key=_by_worst)).worst < min(finalists, key=_by_worst).worst:
            finalists.append(quickest)
        sharp, sharpest = FINAL_SHARPNESS
        for index, finalist in enumerate(finalists):
            self.tuner.resume(finalist)
            finalists[index] = self._tune(sharp, LEG)
        winner = min(finalists, key=_by_worst)
        self.tuner.resume(winner)
        self._tune(sharp, self._pace.polishing_steps)
        nearly = self._tune(sharpest, self._pace.polishing_steps - LEG)
        polished = self._tune(sharpest, LEG)
        self.is_settled = nearly.soft_worst - polished.soft_worst < _SETTLED_GAIN
        return polished

    def _tune(self, sharpness: float, steps: int) -> Candidate:
        candidate = self.tuner.tune(sharpness, steps)
        if not self.history or candidate.worst < (1 - _REAL_GAIN) * self.best.worst:
            self.best = candidate
            self.history.append(candidate.worst)
            self._clock.progress.note(candidate.worst)
        return candidate
