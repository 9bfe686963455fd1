"""The best candidate of a search so far, and whether the bound shows that it is good enough."""

from fran_solver.clock import Clock
from fran_solver.fast.pace import FINAL_SHARPNESS, Pace
from fran_solver.fast.tuning import Candidate, Tuner
from fran_solver.model.arrays import Reals

SETTLED_GAIN = 1e-3
# A smaller gain could be an artefact of the kernels' rounded channels.
_REAL_GAIN = 1e-7
_LAST_LEG, _LAST_LEGS = 16, 5


class Standings:
    best: Candidate

    def __init__(self, tuner: Tuner, pace: Pace, loyalty: Reals, clock: Clock) -> None:
        """A route's loyalty [R] is the part of the objective that taking it must gain."""
        self._tuner, self._pace, self._loyalty, self._clock = tuner, pace, loyalty, clock
        self.history: list[float] = []
        self.enough, self.is_settled = 0.0, False

    @property
    def is_good_enough(self) -> bool:
        return self.best.worst <= self.enough

    def score(self, candidate: Candidate) -> float:
        """In logarithms, with what its changes of node cost."""
        return candidate.soft_worst + self._charge(candidate)

    def exact_score(self, candidate: Candidate) -> float:
        return candidate.worst * (1 + self._charge(candidate))

    def tune(self, steps: int, sharpness: float | None = None, enough: float = 0.0) -> Candidate:
        """Go on with the routes that the tuner holds, by default at the exploring sharpness."""
        candidate = self._tuner.tune(sharpness or self._pace.sharpness, steps, enough)
        if not self.history or self._beats_best(candidate):
            self.best = candidate
            self.history.append(candidate.worst)
            self._clock.progress.note(candidate.worst)
        return candidate

    def polish(self, candidate: Candidate, part: float = 1) -> Candidate:
        """Tune its beams for the true maximum. Once they are good enough, go on only while that pays at once."""
        self._tuner.resume(candidate)
        if candidate.worst > self.enough:
            self.tune(round(part * self._pace.polishing_steps), self._pace.polishing_sharpness, self.enough)
        polished = self.tune(round(part * self._pace.final_steps), FINAL_SHARPNESS, self.enough)
        for _ in range(_LAST_LEGS):
            nearly, polished = polished, self.tune(_LAST_LEG, FINAL_SHARPNESS)
            self.is_settled = nearly.soft_worst - polished.soft_worst < SETTLED_GAIN
            if self.is_settled:
                break
        return polished

    def _beats_best(self, candidate: Candidate) -> bool:
        is_quicker = candidate.worst < (1 - _REAL_GAIN) * self.best.worst
        return is_quicker and self.exact_score(candidate) < self.exact_score(self.best)

    def _charge(self, candidate: Candidate) -> float:
        return float(self._loyalty[candidate.route].sum())
