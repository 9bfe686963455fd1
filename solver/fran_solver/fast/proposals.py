"""New routes to try, with beams to start them from."""

import numpy as np

from fran_solver.clock import Clock
from fran_solver.fast.chance import new_dice
from fran_solver.fast.forecasts import guess_air_times, new_forecast, turn_beams
from fran_solver.fast.responses import find_responses, new_responses
from fran_solver.fast.routing import improve_routes, new_router
from fran_solver.fast.tuning import Candidate
from fran_solver.fast.uplink import new_uplink
from fran_solver.model.arrays import Complexes, Indices
from fran_solver.model.network import Radio, Routes, Workload

_ANNEALS = 3
_STEPS_PER_ROUTE = 6
# After a gain this large there is probably more to be had.
_LARGE_GAIN = 0.05
_MAX_REPEATS = 8


class Proposer:
    def __init__(self, radio: Radio, workload: Workload, routes: Routes, seed: int, clock: Clock) -> None:
        self._radio, self._routes, self._clock = radio, routes, clock
        self._uplink, self._responses = new_uplink(radio), new_responses(radio)
        self._surveyed: Candidate | None = None
        find_responses(radio, self._uplink, self._responses)  # while everybody is silent
        self._clear_direction = self._responses.direction.copy()
        dice = new_dice(seed)
        self._forecast = new_forecast(radio, workload, routes, self._responses, self._responses.sinr.copy(), dice)
        self._router = new_router(routes, workload, dice)

    def strongest(self) -> tuple[Indices, Complexes]:
        """Each device on its strongest link, with the beam that would be best if it were alone."""
        routes = self._routes
        route = np.lexsort((-self._forecast.clear_sinr[routes.link], routes.device))[routes.device_start[:-1]]
        return route, self._clear_direction[routes.link[route]]

    def near(self, present: Candidate, usual_hope: int, boldness: float) -> tuple[Indices, Complexes]:
        """The routes that would be best if the devices' hopes came true."""
        if present is not self._surveyed:
            self._surveyed, self._uplink.beams[:] = present, present.beams
            find_responses(self._radio, self._uplink, self._responses)
        guess_air_times(self._forecast, present.route, present.beams, usual_hope, boldness)
        route, beams, air_time = present.route.copy(), present.beams.copy(), self._forecast.air_time
        for _ in range(_MAX_REPEATS):
            if not self._clock.allows_more():
                break
            if improve_routes(self._router, air_time, route, _ANNEALS, _STEPS_PER_ROUTE * len(air_time)) < _LARGE_GAIN:
                break
        turn_beams(self._forecast, present.route, route, beams)
        return route, beams
