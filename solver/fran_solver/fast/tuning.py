"""The best beams for fixed routes."""

from typing import NamedTuple

from fran_solver.clock import Clock
from fran_solver.fast.descent import descend, new_descent
from fran_solver.fast.objective import new_objective, start_near
from fran_solver.model.arrays import Complexes, Indices
from fran_solver.model.network import Radio, Routes, Workload

# Multiplications between two looks at the clock: some tens of milliseconds.
_WORK_PER_SLICE = 10**7


class Candidate(NamedTuple):
    route: Indices  # [K]
    beams: Complexes  # [K, N]
    worst: float  # the largest latency
    soft_worst: float  # the logarithm of its smooth stand-in, at the sharpness that it was last tuned for


class Tuner:
    """Holds one choice of routes and beams at a time, and improves the beams."""

    def __init__(self, radio: Radio, workload: Workload, routes: Routes, clock: Clock) -> None:
        self._routes, self._clock = routes, clock
        self._objective = new_objective(radio, workload)
        # Each descent recomputes all but the seats, so others may use it between two calls.
        self.uplink = self._objective.uplink
        links, rows, columns = radio.gain.shape
        self._descent = new_descent(len(workload.bits) * (1 + 2 * columns))
        work_per_step = links * rows * (rows + columns) + len(radio.node_antennas) * rows**3 // 6
        self._steps_per_slice = max(1, _WORK_PER_SLICE // work_per_step)

    def start_from(self, route: Indices, beams: Complexes) -> None:
        self._route = route
        start_near(self._objective, self._routes, route, beams, self._descent.point)
        self._sharpness = 0.0

    def tune(self, sharpness: float, steps: int) -> Candidate:
        """Go on from where the last call ended. With no time left, this only evaluates."""
        if sharpness != self._sharpness:
            self._sharpness, self._descent.pairs[0] = sharpness, 0
        for done in range(0, steps, self._steps_per_slice):
            count = min(self._steps_per_slice, steps - done) if self._clock.allows_more() else 0
            value = descend(self._objective, self._descent, sharpness, count)
            if count == 0:
                break
        worst = max(self._objective.schedule.finish.tolist())
        return Candidate(self._route, self.uplink.beams.copy(), worst, value)
