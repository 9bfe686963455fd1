"""The best beams for fixed routes and, in the cooperative scheme, the best compression with them."""

from typing import NamedTuple

import numpy as np

from fran_solver.clock import Clock
from fran_solver.fast.descent import Stop, descend, new_descent
from fran_solver.fast.forwarding import compression_of, count_rows, first_weights, weights_of
from fran_solver.fast.objective import new_objective, start_near
from fran_solver.fast.relay import new_relay
from fran_solver.fast.uplink import for_kernels
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.compression import link_nats
from fran_solver.model.network import Choice, Network, with_instant_links

# Multiplications between two looks at the clock: some tens of milliseconds.
_WORK_PER_SLICE = 10**7
# A descent with more steps than usual asks less of each: a long, flat valley can still lead far down.
_LEAST_GAIN, _USUAL_STEPS = 2e-5, 100


class Candidate(NamedTuple):
    route: Indices  # [K]
    beams: Complexes  # [K, N]
    weights: Reals  # those of `forwarding`; empty if no node forwards a signal
    worst: float  # the largest latency
    sharpness: float  # that it was last tuned for
    soft_worst: float  # the logarithm of the largest latency's smooth stand-in, at that sharpness
    time_slope: Reals  # [K]: the stand-in's slope in each device's time


class Tuner:
    """Holds one choice of routes at a time, and improves the rest."""

    def __init__(self, network: Network, clock: Clock) -> None:
        self._network, self._clock = network, clock
        self.radio = radio = for_kernels(network.radio)
        devices, (links, rows, columns) = len(network.served), radio.gain.shape
        self._beam_size = devices * (1 + 2 * columns)
        self._descent = new_descent(self._beam_size)
        work_per_step = links * rows * (rows + columns) + len(radio.node_antennas) * rows**3 // 6
        workload, self._relay = network.workload, None
        if network.is_cooperative:
            workload, self._relay = with_instant_links(workload), new_relay(radio, link_nats(network))
            work_per_step += 10 * links * rows**2 + links * rows * devices + devices**3
        self._steps_per_slice = max(1, _WORK_PER_SLICE // work_per_step)
        self._objective = new_objective(radio, workload)
        # Each descent recomputes all but the seats, so others may use it between two calls.
        self.uplink = self._objective.uplink

    def start_from(self, route: Indices, beams: Complexes, weights: Reals | None = None) -> None:
        self._route, self._sharpness = route, 0.0
        if self._relay is not None:
            self._relay.rows[:] = count_rows(self._network, route)
            weights = first_weights(self._network, route) if weights is None else weights
            self._descent = new_descent(self._beam_size + len(weights))
            self._descent.point[self._beam_size :] = weights
        start_near(self._objective, self._network.routes, route, beams, self._descent.point)

    def resume(self, candidate: Candidate) -> None:
        self.start_from(candidate.route, candidate.beams, candidate.weights)

    def take_up(self, choice: Choice) -> None:
        """Start from a choice that `choice_of` made for a network with the same links."""
        beams = np.zeros_like(self.uplink.beams)
        beams[:, : choice.beams.shape[1]] = choice.beams
        rows = [len(matrix) for matrix in choice.compression or ()]
        weights = None
        if choice.compression and rows == count_rows(self._network, choice.route).tolist():
            weights = weights_of(self._network, choice.beams, choice.compression)
        self.start_from(choice.route, beams, weights)

    def tune(self, sharpness: float, steps: int, enough: float = 0.0) -> Candidate:
        """Go on from the last call, until the worst latency is low enough. With no time left, this only evaluates."""
        if sharpness != self._sharpness:
            self._sharpness, self._descent.pairs[0] = sharpness, 0
        least_gain = _LEAST_GAIN * _USUAL_STEPS / max(steps, _USUAL_STEPS)
        for done in range(0, steps, self._steps_per_slice):
            count = min(self._steps_per_slice, steps - done) if self._clock.allows_more() else 0
            value = descend(self._objective, self._relay, self._descent, sharpness, Stop(count, least_gain, enough))
            if count == 0:
                break
        worst, weights = max(self._objective.schedule.finish.tolist()), self._descent.point[self._beam_size :].copy()
        return Candidate(
            self._route, self.uplink.beams.copy(), weights, worst, sharpness, value, self._objective.time_slope.copy()
        )

    def choice_of(self, candidate: Candidate) -> Choice:
        route, beams = candidate.route, candidate.beams[:, : self._network.radio.gain.shape[2]]
        if len(candidate.weights) == 0:
            return Choice(route, beams)
        return Choice(route, beams, compression_of(self._network, route, beams, candidate.weights))
