"""Guesses at each route's air time once the beams have been tuned for it, and beams to start that tuning from.

The true figure would take a descent for each route. But it lies between a *sure* SINR, with a beam that does no more
harm than the present one, and the SINR in clear air. A device's *hope* says where: from 0 to 1, in decibels.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast import linalg
from fran_solver.fast.chance import Dice, uniform
from fran_solver.fast.responses import Responses
from fran_solver.fast.uplink import air_time_at
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Radio, Routes, Workload

# SINRs are off by a random factor of up to e to this power, so that close calls don't always go the same way.
_JITTER = 0.15


class Forecast(NamedTuple):
    radio: Radio
    workload: Workload
    routes: Routes
    responses: Responses  # to the present beams
    clear_sinr: Reals  # [E]
    dice: Dice
    sinr: Reals  # [E]: the one hoped for
    air_time: Reals  # [R]


def new_forecast(
    radio: Radio, workload: Workload, routes: Routes, responses: Responses, clear_sinr: Reals, dice: Dice
) -> Forecast:
    sinr, air_time = np.zeros(len(clear_sinr)), np.zeros(len(routes.link))
    return Forecast(radio, workload, routes, responses, clear_sinr, dice, sinr, air_time)


@kernel
def guess_air_times(forecast: Forecast, route: Indices, hope: Reals) -> None:
    """From the present routes [K], and each device's hope [K]."""
    routes = forecast.routes
    for k in range(len(route)):
        link, air_time = -1, 0.0
        for option in range(routes.device_start[k], routes.device_start[k + 1]):
            if routes.link[option] != link:  # a link's fog and cloud routes are neighbours, and share one guess
                link = routes.link[option]
                sure = _sure_sinr(forecast.responses, link, link == routes.link[route[k]])
                sinr = forecast.sinr[link] = sure * max(forecast.clear_sinr[link] / sure, 1.0) ** hope[k]
                if routes.delay[option] >= 0:  # After a head start, only the last bit of an air time counts.
                    sinr *= math.exp(_JITTER * (2 * uniform(forecast.dice) - 1))
                air_time = air_time_at(forecast.radio, forecast.workload.bits[k], sinr)
            forecast.air_time[option] = air_time


@kernel
def turn_beams(forecast: Forecast, old_route: Indices, new_route: Indices, beams: Complexes) -> None:
    """Give each device that changes its node the beam that it hoped for, in place."""
    responses = forecast.responses
    for k in range(len(new_route)):
        link = forecast.routes.link[new_route[k]]
        if link != forecast.routes.link[old_route[k]] and forecast.sinr[link] > responses.present_sinr[link]:
            norm = math.sqrt(min(forecast.sinr[link] / responses.sinr[link], 1.0))
            for n in range(beams.shape[1]):
                beams[k, n] = linalg.scaled(responses.direction[link, n], norm)


@inline_kernel
def _sure_sinr(responses: Responses, link: int, is_serving: bool) -> float:
    """On the serving link, the descent has already weighed turning against the harm that it would do."""
    turned = 0.0 if is_serving else responses.sinr[link] * responses.fair_power[link]
    return float(max(responses.present_sinr[link], turned))
