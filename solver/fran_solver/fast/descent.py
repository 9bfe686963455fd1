"""L-BFGS on the beams. SciPy's would spend several times an evaluation's cost on each call back into Python.

Curvature differs by decades from one device to the next. So the first guess at the Hessian is not a multiple of the
identity but a diagonal, the root of a running sum of squared gradient changes. That about halves the steps needed.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel, summing_kernel
from fran_solver.fast.objective import Objective, soft_worst, soft_worst_gradient, worst_finish
from fran_solver.fast.relay import Relay
from fran_solver.model.arrays import Indices, Reals

_MEMORY = 5
_FIRST_MOVE = 0.2
_LARGEST_MOVE = 0.3
_STIFFNESS_DECAY = 0.7
_LEAST_STIFFNESS = 1e-3  # of the mean
_SUFFICIENT_DECREASE = 1e-4
_MAX_BACKTRACKS = 20
_GAIN_DECAY, _FIRST_GAIN = 0.75, 2e-4


class Descent(NamedTuple):
    """The state of a descent, which can be resumed."""

    point: Reals
    gradient: Reals
    direction: Reals
    trial: Reals
    trial_gradient: Reals
    stiffness: Reals  # the running sum
    moves: Reals  # [memory, size]: a ring of the latest changes in the point
    changes: Reals  # [memory, size]: and in the gradient
    curvature: Reals  # [memory]: move · change
    projection: Reals  # [memory]
    pairs: Indices  # [1]: how many have been stored; set to 0 to forget them


class Stop(NamedTuple):
    """A descent ends at the first of these."""

    steps: int
    least_gain: float  # of its recent steps together, each counting for less as it ages
    enough: float  # of the worst finish time


def new_descent(size: int) -> Descent:
    return Descent(
        point=np.zeros(size),
        gradient=np.zeros(size),
        direction=np.zeros(size),
        trial=np.zeros(size),
        trial_gradient=np.zeros(size),
        stiffness=np.zeros(size),
        moves=np.zeros((_MEMORY, size)),
        changes=np.zeros((_MEMORY, size)),
        curvature=np.zeros(_MEMORY),
        projection=np.zeros(_MEMORY),
        pairs=np.zeros(1, np.int64),
    )


@kernel
def descend(objective: Objective, relay: Relay | None, descent: Descent, sharpness: float, stop: Stop) -> float:
    """Move the point downhill. Returns its value, and leaves its state in the objective."""
    value = soft_worst(objective, relay, descent.point, sharpness)
    soft_worst_gradient(objective, relay, descent.point, descent.gradient)
    recent_gain = _FIRST_GAIN
    for _ in range(stop.steps):
        if worst_finish(objective.schedule) <= stop.enough:
            break
        _choose_direction(descent)
        lower = _search_line(objective, relay, descent, sharpness, value)
        if not lower < value:
            return soft_worst(objective, relay, descent.point, sharpness)
        soft_worst_gradient(objective, relay, descent.trial, descent.trial_gradient)
        _accept_trial(descent)
        recent_gain, value = _GAIN_DECAY * recent_gain + (value - lower), lower
        if recent_gain < stop.least_gain:
            break
    return value


@kernel
def _choose_direction(descent: Descent) -> None:
    """The two-loop recursion, cut down to a move that the variables' scale makes sensible."""
    direction, pairs = descent.direction, descent.pairs[0]
    oldest = max(0, pairs - _MEMORY)
    for i in range(len(direction)):
        direction[i] = -descent.gradient[i]
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % _MEMORY
        descent.projection[slot] = _dot(descent.moves[slot], direction) / descent.curvature[slot]
        _add(direction, -descent.projection[slot], descent.changes[slot])
    if pairs > 0:
        _apply_first_guess(descent, (pairs - 1) % _MEMORY)
    for pair in range(oldest, pairs):
        slot = pair % _MEMORY
        correction = descent.projection[slot] - _dot(descent.changes[slot], direction) / descent.curvature[slot]
        _add(direction, correction, descent.moves[slot])

    largest = 1e-300
    for entry in direction:
        largest = max(largest, abs(entry))
    _scale(direction, min(1.0, _LARGEST_MOVE / largest) if pairs > 0 else _FIRST_MOVE / largest)


@summing_kernel
def _apply_first_guess(descent: Descent, slot: int) -> None:
    """Divide the direction by the diagonal, scaled to agree with the latest pair."""
    size, total, predicted = len(descent.direction), 0.0, 0.0
    for i in range(size):
        total += descent.stiffness[i]
    for i in range(size):
        compliance = 1 / math.sqrt(descent.stiffness[i] + _LEAST_STIFFNESS * total / size)
        descent.direction[i] *= compliance
        predicted += compliance * descent.changes[slot, i] ** 2
    _scale(descent.direction, descent.curvature[slot] / predicted)


@inline_kernel
def _search_line(objective: Objective, relay: Relay | None, descent: Descent, sharpness: float, value: float) -> float:
    """Backtrack until the trial point is enough lower. Returns its value, or infinity if there is none."""
    slope, length = _dot(descent.gradient, descent.direction), 1.0
    if not slope < 0:
        return math.inf
    for _ in range(_MAX_BACKTRACKS):
        for i in range(len(descent.point)):
            descent.trial[i] = descent.point[i] + length * descent.direction[i]
        reached = soft_worst(objective, relay, descent.trial, sharpness)
        if reached <= value + _SUFFICIENT_DECREASE * length * slope:
            return reached
        to_parabola_minimum = -slope * length / (2 * (reached - value - slope * length))
        length *= to_parabola_minimum if to_parabola_minimum > 0.1 else 0.1
    return math.inf


@summing_kernel
def _accept_trial(descent: Descent) -> None:
    curvature = 0.0
    for i in range(len(descent.point)):
        curvature += (descent.trial[i] - descent.point[i]) * (descent.trial_gradient[i] - descent.gradient[i])
    if curvature > 1e-30:  # any other pair could turn the direction uphill
        slot, kept = descent.pairs[0] % _MEMORY, _STIFFNESS_DECAY if descent.pairs[0] > 0 else 0.0
        for i in range(len(descent.point)):
            descent.moves[slot, i] = descent.trial[i] - descent.point[i]
            descent.changes[slot, i] = descent.trial_gradient[i] - descent.gradient[i]
            descent.stiffness[i] = kept * descent.stiffness[i] + descent.changes[slot, i] ** 2 / curvature
        descent.curvature[slot] = curvature
        descent.pairs[0] += 1
    for i in range(len(descent.point)):
        descent.point[i], descent.gradient[i] = descent.trial[i], descent.trial_gradient[i]


@summing_kernel
def _dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inline_kernel
def _add(target: Reals, factor: float, a: Reals) -> None:
    for i in range(len(target)):
        target[i] += factor * a[i]


@inline_kernel
def _scale(target: Reals, factor: float) -> None:
    for i in range(len(target)):
        target[i] *= factor
