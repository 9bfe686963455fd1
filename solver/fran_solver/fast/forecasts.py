"""Guesses at each route's air time once the beams have been tuned for it, and beams to start that tuning from.

The true figure would take a descent for each route. So each device is given one of three *hopes* instead.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast import linalg
from fran_solver.fast.chance import Dice, uniform
from fran_solver.fast.responses import Responses
from fran_solver.fast.uplink import LEAST_SINR, air_time_at
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Radio, Routes, Workload

KEEP = 0  # It keeps its beam. This alone harms nobody, and so is sure to come true.
TURN = 1  # It turns its beam to the best response, at its present power.
CLEAR = 2  # It turns its beam at full power, and the others steer their interference away.

# SINRs are off by a random factor of up to e to this power, so that close calls don't always go the same way.
_JITTER = 0.3


class Forecast(NamedTuple):
    radio: Radio
    workload: Workload
    routes: Routes
    responses: Responses  # to the present beams
    clear_sinr: Reals  # [E]
    dice: Dice
    hope: Indices  # [K]
    air_time: Reals  # [R]


def new_forecast(
    radio: Radio, workload: Workload, routes: Routes, responses: Responses, clear_sinr: Reals, dice: Dice
) -> Forecast:
    hope, air_time = np.zeros(len(workload.bits), np.int64), np.zeros(len(routes.link))
    return Forecast(radio, workload, routes, responses, clear_sinr, dice, hope, air_time)


@kernel
def guess_air_times(forecast: Forecast, route: Indices, beams: Complexes, usual_hope: int, boldness: float) -> None:
    """From the present routes [K] and beams [K, N]. Boldness is each device's chance of hoping for clear air."""
    routes, dice = forecast.routes, forecast.dice
    for k in range(len(route)):
        forecast.hope[k] = CLEAR if uniform(dice) < boldness else usual_hope
        power, link, air_time = linalg.squared_norm(beams[k]), -1, 0.0
        for option in range(routes.device_start[k], routes.device_start[k + 1]):
            if routes.link[option] != link:  # a link's fog and cloud routes are neighbours, and share one guess
                link = routes.link[option]
                sinr = _hoped_sinr(forecast, link, forecast.hope[k], power, link == routes.link[route[k]])
                if routes.delay[option] >= 0:  # After a head start, only the last bit of an air time counts.
                    sinr *= math.exp(_JITTER * (2 * uniform(dice) - 1))
                air_time = air_time_at(forecast.radio, forecast.workload.bits[k], max(sinr, LEAST_SINR))
            forecast.air_time[option] = air_time


@kernel
def turn_beams(forecast: Forecast, old_route: Indices, new_route: Indices, beams: Complexes) -> None:
    """Give each device that changes its node the beam that it hoped for, in place."""
    for k in range(len(new_route)):
        link, hope = forecast.routes.link[new_route[k]], forecast.hope[k]
        if link != forecast.routes.link[old_route[k]] and hope != KEEP:
            norm = 1.0 if hope == CLEAR else math.sqrt(linalg.squared_norm(beams[k]))
            for n in range(beams.shape[1]):
                beams[k, n] = linalg.scaled(forecast.responses.direction[link, n], norm)


@inline_kernel
def _hoped_sinr(forecast: Forecast, link: int, hope: int, power: float, is_serving: bool) -> float:
    if hope == CLEAR:
        return float(forecast.clear_sinr[link])
    # On the serving link, the descent has already weighed turning against the harm that it would do.
    if hope == KEEP or is_serving:
        return float(forecast.responses.present_sinr[link])
    return float(forecast.responses.sinr[link] * power)
