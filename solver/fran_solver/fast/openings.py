"""Where a search starts."""

import math
from dataclasses import dataclass

from fran_solver.bounds.certificate import Proof
from fran_solver.clock import Clock
from fran_solver.fast.loyalty import earlier_beams, unlikeness
from fran_solver.fast.pace import MOST_DEVICES_FOR_A_LEAP, OPENING_GAIN, OPENING_SHARPNESS, PROMISING, Pace
from fran_solver.fast.proposals import Proposer
from fran_solver.fast.standings import Standings
from fran_solver.fast.tuning import Candidate, Tuner
from fran_solver.model.arrays import Indices
from fran_solver.model.earlier import Earlier
from fran_solver.model.network import Choice, Network

# Devices with the same channels would otherwise keep the same beams.
_SPREAD = 0.1


@dataclass
class Openings:
    network: Network
    proof: Proof
    tuner: Tuner
    proposer: Proposer
    standings: Standings
    pace: Pace
    clock: Clock

    def cold(self) -> Candidate:
        if not self.can_leap:
            return self.creep()
        leapt = self._leap_to(self.proposer.in_clear_air(self.proof))
        if leapt.worst < self.pace.far * self.proof.bound or not self.clock.allows_more():
            return leapt
        return min(leapt, self.creep(), key=self.standings.score)

    def warm(self, earlier: Earlier) -> tuple[Candidate, bool]:
        """The earlier routes, or better ones. Also whether those are so much better that the earlier say little."""
        route = self.proposer.strongest(unlikeness(self.network, earlier))
        self.tuner.start_from(route, earlier_beams(self.network, earlier, route, self.proposer.alone(route)))
        best = kept = self.standings.tune(self.pace.warm_steps, enough=self.standings.enough)
        if self.can_leap and self._could_gain(best):
            clear = self.proposer.in_clear_air(self.proof, route)
            best = best if (clear == route).all() else min(best, self._leap_to(clear), key=self.standings.score)
        if self._could_gain(best):
            best = self._with_sure_moves(best)
        return best, kept.soft_worst - best.soft_worst > OPENING_GAIN

    def take_up(self, choice: Choice) -> Candidate:
        self.tuner.take_up(choice)
        return self.standings.tune(self.pace.polishing_steps)

    def _leap_to(self, route: Indices) -> Candidate:
        """Straight to the routes that are best in clear air. Quiet beams steer around each other as they grow."""
        norm = 1 if self.clock.cut_by else self.pace.leap_norm
        self.tuner.start_from(route, norm * self.proposer.scattered(route, _SPREAD))
        return self.standings.tune(self.pace.leap_steps, enough=self.standings.enough)

    def creep(self) -> Candidate:
        """From the strongest links, for where clear air is far from the truth."""
        route = self.proposer.strongest()
        self.tuner.start_from(route, self.proposer.alone(route))
        self.standings.tune(self.pace.opening_steps, OPENING_SHARPNESS)
        return self._with_sure_moves(self.standings.tune(self.pace.opening_steps))

    def _could_gain(self, candidate: Candidate) -> bool:
        return candidate.worst > PROMISING * self.proof.bound and self.clock.allows_more()

    @property
    def can_leap(self) -> bool:
        return len(self.network.served) <= MOST_DEVICES_FOR_A_LEAP

    def _with_sure_moves(self, present: Candidate) -> Candidate:
        """Move devices in ways that harm the others no more than now, for as long as that gains much."""
        score, gain = self.standings.score, math.inf
        while gain > OPENING_GAIN and self.clock.allows_more():
            self.tuner.start_from(*self.proposer.near(present, 0))
            moved = self.standings.tune(self.pace.opening_steps)
            present, gain = min(present, moved, key=score), score(present) - score(moved)
        return present
