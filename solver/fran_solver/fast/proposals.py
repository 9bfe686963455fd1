"""New routes to try, with beams to start them from."""

from itertools import cycle

import numpy as np

from fran_solver.clock import Clock
from fran_solver.fast.chance import new_dice
from fran_solver.fast.forecasts import CLEAR, guess_air_times, new_forecast, turn_beams
from fran_solver.fast.responses import find_responses, new_responses
from fran_solver.fast.routing import improve_routes, new_router
from fran_solver.fast.tuning import Candidate
from fran_solver.fast.uplink import Uplink
from fran_solver.model.arrays import Complexes, Indices
from fran_solver.model.network import Network, Radio

_ANNEALS = 3
_STEPS_PER_ROUTE = 6
# After a gain this large there is probably more to be had.
_LARGE_GAIN = 0.05
_MAX_REPEATS = 8
_LEAST_FRESH_NORM = 0.2


class Proposer:
    def __init__(self, network: Network, radio: Radio, uplink: Uplink, seed: int, clock: Clock) -> None:
        """The kernels' radio and uplink are borrowed, as they hold copies of the gains. No beam may be set yet."""
        workload, routes = network.workload, network.routes
        self._is_relayed = network.in_cloud & network.is_cooperative & (routes.delay >= 0)
        self._radio, self._routes, self._clock = radio, routes, clock
        self._uplink, self._responses = uplink, new_responses(radio)
        self._surveyed: Candidate | None = None
        find_responses(radio, self._uplink, self._responses)  # while everybody is silent
        self._clear_direction = self._responses.direction.copy()
        self._random = np.random.default_rng(seed)
        self._restarted: set[bytes] = set()
        self._turns = cycle(range(len(workload.bits)))
        dice = new_dice(seed)
        self._forecast = new_forecast(radio, workload, routes, self._responses, self._responses.sinr.copy(), dice)
        self._router = new_router(routes, workload, dice)

    def strongest(self) -> tuple[Indices, Complexes]:
        """Each device on its strongest link, with the beam that would be best if it were alone."""
        routes = self._routes
        by_strength = np.lexsort((-self._forecast.clear_sinr[routes.link], routes.device))
        route = by_strength[routes.device_start[:-1]]
        return route, self._clear_direction[routes.link[route]]

    def near(self, present: Candidate, usual_hope: int, boldness: float) -> tuple[Indices, Complexes]:
        """The routes that would be best if the devices' hopes came true."""
        if present is not self._surveyed:
            self._surveyed, self._uplink.beams[:] = present, present.beams
            find_responses(self._radio, self._uplink, self._responses)
        guess_air_times(self._forecast, present.route, present.beams, usual_hope, boldness)
        route, beams = self._reroute(present), present.beams.copy()
        turn_beams(self._forecast, present.route, route, beams)
        return route, beams

    def afresh(self, present: Candidate) -> tuple[Indices, Complexes]:
        """A way out of a local optimum: all beams start again, on the routes that would be best in clear air.

        Where those have had a fresh start already, the devices take turns at being barred from their present nodes.
        """
        guess_air_times(self._forecast, present.route, present.beams, CLEAR, 1.0)
        route = self._reroute(present)
        if route.tobytes() in self._restarted:
            barred = self._routes.link[present.route[next(self._turns)]]
            self._forecast.air_time[self._routes.link == barred] = 2 * present.worst
            route = self._reroute(present)
        self._restarted.add(route.tobytes())
        return route, self._scatter(self._clear_direction[self._routes.link[route]])

    def _reroute(self, present: Candidate) -> Indices:
        route, air_time = present.route.copy(), self._forecast.air_time
        if self._is_relayed.any():
            # The router adds a link's time to the air time. A compressed signal crosses both at once, and other nodes
            # help to hear it, so only a part of its air time counts. Which part is unknown, and more often small.
            air_time = np.where(self._is_relayed, self._random.random() ** 2 * air_time, air_time)
        ready = air_time + self._routes.delay
        for _ in range(_MAX_REPEATS):
            if not self._clock.allows_more():
                break
            if improve_routes(self._router, ready, route, _ANNEALS, _STEPS_PER_ROUTE * len(ready)) < _LARGE_GAIN:
                break
        return route

    def _scatter(self, directions: Complexes) -> Complexes:
        """Beams near these directions [K, N], at random powers."""
        antennas = self._radio.device_antennas[:, None]
        noise = self._random.standard_normal((len(directions), 2 * directions.shape[1])).view(complex)
        beams = directions + noise * (np.arange(directions.shape[1]) < antennas) / np.sqrt(2 * antennas)
        beams *= self._random.uniform(_LEAST_FRESH_NORM, 1, antennas.shape) / np.linalg.norm(beams, axis=1)[:, None]
        return np.asarray(beams)
