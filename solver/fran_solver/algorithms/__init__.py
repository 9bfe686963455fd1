"""Each algorithm is a function from a `Problem` and a `Run` to a `Solution`. None works out its own figures."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fran_solver import _core
from fran_solver.schema.decision import DecisionWarning, StopReason
from fran_solver.schema.options import Options


class Run(NamedTuple):
    """What an algorithm is given besides its problem."""

    options: Options
    bound: _core.LowerBound
    stopper: _core.Stopper  # to be asked between steps
    on_improvement: Callable[[float], object] | None  # to be told each new best objective


class Solution(NamedTuple):
    """An algorithm's plan, and how it came to it."""

    plan: _core.Plan
    stop_reason: StopReason = "converged"
    history: Sequence[float] = ()
    warnings: Sequence[DecisionWarning] = ()
    # The objective's derivative in each device's cost, if the algorithm can tell.
    criticality: Sequence[float] | None = None
