"""What an algorithm is given, and what it gives back."""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

from fran_solver.bounds.objective import lower_bound, tightened_bound
from fran_solver.bounds.relaxations import Budget
from fran_solver.bounds.value import VALUE_ROUNDING
from fran_solver.compute.outcome import Outcome, evaluate
from fran_solver.problem.plan import Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import Reading
from fran_solver.schema.decision import Decision, Progress, StopReason
from fran_solver.schema.options import Options
from fran_solver.search.stopping import Stopper


class Run(NamedTuple):
    reading: Reading
    problem: Problem  # with the devices that it can serve
    options: Options
    stopper: Stopper  # to be asked between steps
    on_progress: Callable[[Progress], object] | None
    warm_start: Decision | None = None

    def stop_reason(self, is_converged: bool) -> StopReason:
        return self.stopper.interruption or ("converged" if is_converged else "iteration_limit")

    def measure(self, served: int, value: float, objective: float, weighted_energy_j: float) -> tuple[float, float]:
        """Of a plan, by the goal. The greater, the better."""
        goal = self.options.goal
        return served if goal == "latency" else value, -(weighted_energy_j if goal == "energy" else objective)

    def true_bound(self, value: float, scaled_value: float, scaled_bound: float) -> float:
        """It equals the value only if that is proven best, even where the gap is too small to show beside it."""
        if scaled_bound <= scaled_value * VALUE_ROUNDING:
            return value
        return max(self.reading.values.true_total(scaled_bound), math.nextafter(value, math.inf))


class Result(NamedTuple):
    served: Problem
    plan: Plan
    outcome: Outcome
    turned_away: dict[int, str]  # the reasons, by number
    fields: dict[str, Any]  # of a decision


class LatencyRun:
    """The bound and the progress of any algorithm under the goal `latency`."""

    def __init__(self, run: Run, served: Problem) -> None:
        """The run's other devices get no grant."""
        self._run, self.served, self._iterations, self.bound = run, served, count(), lower_bound(served)
        self._bound_s = tightened_bound(served, self.bound, Budget(run.options.effort, run.options.time_limit_s))

    def report(self, objective: float) -> None:
        if self._run.on_progress is not None:
            self._run.on_progress(
                Progress(iteration=next(self._iterations), objective_s=objective, lower_bound_s=self._bound_s)
            )

    def result(
        self,
        plan: Plan,
        stop_reason: StopReason = "converged",
        history: Sequence[float] = (),
        keeps_deadlines: bool = False,
        **fields: Any,
    ) -> Result:
        outcome = evaluate(self.served, plan, keeps_deadlines)
        points = [
            {"iteration": iteration, "objective_s": each}
            for iteration, each in enumerate(history or [outcome.objective])
        ]
        fields = {
            "stop_reason": stop_reason,
            "lower_bound_s": self._bound_s,
            "history": points,
            "warnings": [],
            **fields,
        }
        left_out = set(self._run.problem.devices["number"].tolist()).difference(self.served.devices["number"].tolist())
        return Result(self.served, plan, outcome, dict.fromkeys(left_out, "no_grant"), fields)
