"""New routes to try, with beams to start them from."""

from itertools import cycle

import numpy as np

from fran_solver.bounds.certificate import Proof
from fran_solver.clock import Clock
from fran_solver.fast.chance import new_dice
from fran_solver.fast.forecasts import guess_air_times, new_forecast, turn_beams
from fran_solver.fast.harm import find_harm, new_harm
from fran_solver.fast.pace import Pace
from fran_solver.fast.responses import find_responses, new_responses
from fran_solver.fast.routing import improve_routes, judge_routes, new_router
from fran_solver.fast.tuning import Candidate, Tuner
from fran_solver.fast.uplink import assign_links, find_air_times
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Network
from fran_solver.model.rates import rate_at

# After a gain this large there is probably more to be had.
_LARGE_GAIN = 0.04
_MAX_REPEATS = 8
_LEAST_FRESH_NORM = 0.2
# Annealing steps between two looks at the clock.
_STEPS_PER_SLICE = 10**6
# What the annealer is charged for each part of the objective that a change of node must gain.
_TOLL_FOR_LOYALTY = 0.15


class Proposer:
    def __init__(self, network: Network, tuner: Tuner, pace: Pace, loyalty: Reals, seed: int, clock: Clock) -> None:
        """The tuner's radio and uplink are borrowed, as they hold copies of the gains. No beam may be set yet."""
        radio, workload, routes = tuner.radio, network.workload, network.routes
        self._is_relayed = network.in_cloud & network.is_cooperative & (routes.delay >= 0)
        self._radio, self._routes, self._bits, self._pace, self._clock = radio, routes, workload.bits, pace, clock
        self._uplink, self._responses, self._harm = tuner.uplink, new_responses(radio), new_harm(radio)
        self._surveyed: Candidate | None = None
        find_responses(radio, self._uplink, self._harm, self._responses)  # while everybody is silent
        self._clear_direction, clear_sinr = self._responses.direction.copy(), self._responses.sinr.copy()
        self._clear_air_time = workload.bits[routes.device] / rate_at(radio, clear_sinr[routes.link])
        self._random, dice = np.random.default_rng(seed), new_dice(seed)
        self._restarted: set[bytes] = set()
        self._turns = cycle(range(len(workload.bits)))
        self._forecast = new_forecast(radio, workload, routes, self._responses, clear_sinr, dice)
        self._router = new_router(routes, workload, loyalty, dice)

    def strongest(self, unwanted: Reals | None = None) -> Indices:
        """Each device on its strongest link, of its least unwanted routes [R]."""
        keys = (self._clear_air_time, *([] if unwanted is None else [unwanted]), self._routes.device)
        return np.asarray(np.lexsort(keys)[self._routes.device_start[:-1]])

    def alone(self, route: Indices) -> Complexes:
        """The beams that would be best for each device if it were alone."""
        return np.asarray(self._clear_direction[self._routes.link[route]])

    def scattered(self, route: Indices, spread: float) -> Complexes:
        """Beams of unit norm, about this far from those."""
        antennas, beams = self._radio.device_antennas[:, None], self.alone(route)
        noise = self._random.standard_normal((len(beams), 2 * beams.shape[1])).view(complex)
        beams += noise * (np.arange(beams.shape[1]) < antennas) * (spread / np.sqrt(2 * antennas))
        return np.asarray(beams / np.linalg.norm(beams, axis=1, keepdims=True))

    def in_clear_air(self, proof: Proof, *starts: Indices) -> Indices:
        """The best routes with no interference. Among equals, those with short air times will suffer least from it."""
        toll = self._air_toll(proof.bound)
        starts += (self.strongest() if proof.route is None else proof.route,)
        found = [self._reroute(start, self._clear_air_time, toll) for start in starts]
        ready = self._clear_air_time + self._routes.delay
        return min(found, key=lambda route: judge_routes(self._router, ready, route)[1])

    def near(self, present: Candidate, boldness: float) -> tuple[Indices, Complexes]:
        """The best routes if the devices' hopes came true. Boldness is each one's chance of a high hope."""
        if present is not self._surveyed:
            self._survey(present)
        pace, link = self._pace, self._routes.link
        hope = np.where(
            self._random.random(len(present.route)) < boldness, max(pace.bold_hope, boldness), pace.usual_hope
        )
        guess_air_times(self._forecast, present.route, hope if boldness else 0 * hope)
        # A move that gains nothing still spoils the forecasts for the others.
        toll = pace.move_toll * (link != link[present.route][self._routes.device])
        route, beams = self._reroute(present.route, self._forecast.air_time, toll), present.beams.copy()
        turn_beams(self._forecast, present.route, route, beams)
        return route, beams

    def afresh(self, present: Candidate) -> tuple[Indices, Complexes]:
        """A way out of a local optimum: all beams start again, on the routes that would be best in clear air.

        Where those have had a fresh start already, the devices take turns at being barred from their present nodes.
        """
        toll = self._air_toll(present.worst)
        route = self._reroute(present.route, self._clear_air_time, toll)
        if route.tobytes() in self._restarted:
            is_barred = self._routes.link == self._routes.link[present.route[next(self._turns)]]
            route = self._reroute(present.route, np.where(is_barred, 2 * present.worst, self._clear_air_time), toll)
        self._restarted.add(route.tobytes())
        norm = self._random.uniform(_LEAST_FRESH_NORM, 1, (len(route), 1))
        return route, norm * self.scattered(route, 1)

    def _air_toll(self, objective: float) -> Reals:
        """With head starts the objective can be 0."""
        return self._clear_air_time * (self._pace.air_toll / objective if objective > 0 else 0.0)

    def _survey(self, present: Candidate) -> None:
        """A cooperative cloud task counts as if its route's node decoded it."""
        self._surveyed, self._uplink.beams[:] = present, present.beams
        assign_links(self._radio, self._uplink, self._routes.link[present.route])
        find_air_times(self._radio, self._bits, self._uplink)
        find_harm(self._radio, self._uplink, present.time_slope, self._harm)
        find_responses(self._radio, self._uplink, self._harm, self._responses)

    def _reroute(self, start: Indices, air_time: Reals, toll: Reals) -> Indices:
        if self._is_relayed.any():
            # The router adds a link's time to the air time. A compressed signal crosses both at once, and other nodes
            # help to hear it, so only a part of its air time counts. Which part is unknown, and more often small.
            air_time = np.where(self._is_relayed, self._random.random() ** 2 * air_time, air_time)
        route, ready, pace = start.copy(), air_time + self._routes.delay, self._pace
        self._router.annealer.toll[:] = toll + _TOLL_FOR_LOYALTY * self._router.loyalty
        steps = round(pace.anneal_steps * len(ready))
        anneals = min(pace.anneals, 1 + _STEPS_PER_SLICE // steps)
        for _ in range(_MAX_REPEATS):
            if not self._clock.allows_more():
                break
            if improve_routes(self._router, ready, route, anneals, steps, pace.heat) < _LARGE_GAIN:
                break
        return route
