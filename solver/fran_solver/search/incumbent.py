"""Optimises the beams of a search's candidates on the ideal radio, and keeps the best of them."""

import math

from fran_solver.compiled.structs import ComplexRows, Indices, Reals
from fran_solver.compute.outcome import evaluate
from fran_solver.problem.plan import Solution, normalised
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import LEAST_REAL_GAIN
from fran_solver.search.beams import BeamOptimiser, Candidate
from fran_solver.search.parameters import SearchOptions, parameters_of

_FINAL_P = 620
# A polish ends with short stages, until one gains so little that the beams count as converged.
_LAST_STAGES, _LAST_STAGE_STEPS, _CONVERGED_GAIN = 6, 6, 1e-3
_LEAST_RISE_DB = 6


class Incumbent:
    best: Candidate

    def __init__(self, problem: Problem, options: SearchOptions) -> None:
        self._problem, self._options, self._parameters = problem, options, parameters_of(problem)
        self.optimiser = BeamOptimiser(problem, options.stopper)
        self.is_best_polished = self._is_best_converged = self._has_best = False

    def start(self, routes: Indices, beams: ComplexRows, mixing: Reals | None = None) -> None:
        self.optimiser.start(routes, beams, mixing)

    def resume(self, candidate: Candidate) -> None:
        self.optimiser.start(candidate.routes, candidate.beams, candidate.mixing, candidate.origin)

    def start_in_noise(self, routes: Indices, beams: ComplexRows, enough: float) -> None:
        """A start for beams that are far from their best. Deep nulls lie in narrow, curved valleys, along which a
        descent only creeps. So the beams first move where more noise widens those, and it is taken away in stages."""
        problem, own = self._problem, self._parameters
        self.start(routes, beams)
        if own.has_deadlines:  # A straggler's deadline would seem to bear any interference.
            return
        snrs = sorted(problem.network.links["search_snr"][problem.routes["link"][routes]].tolist())
        rise_db = round(10 * math.log10(snrs[problem.size // 2])) - own.noisy_snr_db
        if rise_db > _LEAST_RISE_DB and self.descend(0).objective <= enough:  # The stages give no candidate.
            return
        while rise_db > _LEAST_RISE_DB and not self._options.stopper.interruption:
            self.optimiser.descend_in_noise(10 ** (rise_db / 10), own.exploring_p, own.noisy_steps, own.noisy_tolerance)
            rise_db -= own.noise_stride_db

    def descend(self, steps: int, enough: float = 0, rival: float = math.inf) -> Candidate:
        """Goes on with the beams of the last start, at the exploring p."""
        own = self._parameters
        return self.offer(self.optimiser.descend(own.exploring_p, steps, enough, own.exploring_tolerance, rival))

    def offer(self, candidate: Candidate) -> Candidate:
        if not self._has_best or (
            candidate.objective < (1 - LEAST_REAL_GAIN) * self.best.objective
            and candidate.exact_score < self.best.exact_score
        ):
            self.best, self._has_best = candidate, True
            self.is_best_polished = self._is_best_converged = False
            self._options.report(candidate.objective)
        return candidate

    def polish(self, candidate: Candidate, enough: float, part: float = 1) -> Candidate:
        """Optimises the beams for the true maximum, with this part of the usual steps. It may be the best itself."""
        own, descend = self._parameters, self.optimiser.descend
        self.resume(candidate)
        if candidate.objective > enough:
            steps = round(part * own.of_hundred**0.2 * own.polishing_steps)
            self.offer(
                descend(own.polishing_p, steps, enough, own.polishing_tolerance, update_every=own.steps_per_update)
            )
        polished, is_converged = self.offer(descend(_FINAL_P, 0)), False
        for _ in range(_LAST_STAGES):
            before = polished.smooth_objective
            polished = self.offer(descend(_FINAL_P, _LAST_STAGE_STEPS, update_every=_LAST_STAGE_STEPS // 2))
            if is_converged := before - polished.smooth_objective < _CONVERGED_GAIN:
                break
        # The best may be an earlier point of this descent. The derivatives that tell what sets its objective are those
        # at the end, since a low p also weighs groups that finish well ahead.
        if self.best.origin is polished.origin:
            self.best = self.best._replace(cost_derivatives=polished.cost_derivatives)
            self.is_best_polished, self._is_best_converged = True, is_converged
        return polished

    def solution(self) -> Solution:
        """The best candidate, scored by the evaluator."""
        plan, best = self.optimiser.plan_of(self.best), self.best
        objective = evaluate(self._problem, plan).objective
        return Solution(plan, objective, normalised(best.cost_derivatives), self._is_best_converged, best.mixing)
