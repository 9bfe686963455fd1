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
        if not self._can_leap:
            return self.creep()
        leapt = self.leap()
        if leapt.worst < self.pace.far * self.proof.bound or not self.clock.allows_more():
            return leapt
        return min(leapt, self.creep(), key=self.standings.score)

    def warm(self, earlier: Earlier) -> Candidate:
        """The earlier routes. Unless they come near the bound, the network may have changed, and others are tried."""
        route = self.proposer.strongest(unlikeness(self.network, earlier))
        self.tuner.start_from(route, earlier_beams(self.network, earlier, route, self.proposer.alone(route)))
        kept = self.standings.tune(self.pace.warm_steps, enough=self.standings.enough)
        if kept.worst < PROMISING * self.proof.bound or not self.clock.allows_more():
            return kept
        if self._can_leap:
            kept = min(kept, self.leap(route), key=self.standings.score)
        return kept if kept.worst < PROMISING * self.proof.bound else self._with_sure_moves(kept)

    def take_up(self, choice: Choice) -> Candidate:
        self.tuner.take_up(choice)
        return self.standings.tune(self.pace.polishing_steps)

    def leap(self, *starts: Indices) -> Candidate:
        """Straight to the routes that are best in clear air. Quiet beams steer around each other as they grow."""
        route = self.proposer.in_clear_air(self.proof, *starts)
        norm = 1 if self.clock.cut_by else self.pace.leap_norm
        self.tuner.start_from(route, norm * self.proposer.scattered(route, _SPREAD))
        return self.standings.tune(self.pace.leap_steps, enough=self.standings.enough)

    def creep(self) -> Candidate:
        """From the strongest links, for where clear air is far from the truth."""
        route = self.proposer.strongest()
        self.tuner.start_from(route, self.proposer.alone(route))
        self.standings.tune(self.pace.opening_steps, OPENING_SHARPNESS)
        return self._with_sure_moves(self.standings.tune(self.pace.opening_steps))

    @property
    def _can_leap(self) -> bool:
        return len(self.network.served) <= MOST_DEVICES_FOR_A_LEAP

    def _with_sure_moves(self, present: Candidate) -> Candidate:
        """Move devices in ways that harm the others no more than now, for as long as that gains much."""
        score, gain = self.standings.score, math.inf
        while gain > OPENING_GAIN and self.clock.allows_more():
            self.tuner.start_from(*self.proposer.near(present, 0))
            moved = self.standings.tune(self.pace.opening_steps)
            present, gain = min(present, moved, key=score), score(present) - score(moved)
        return present
