"""What the beams minimise: a smooth stand-in for the worst latency, over unconstrained variables.

A device's beam is v = exp(−s²) z/‖z‖, which can't break the power limit and moves power by decades in a few steps.
A *point* holds, for each device, s and then the real and imaginary parts of z. In the cooperative scheme, where
there is a relay, the weights of `forwarding` follow. Numba compiles each kernel here once with a relay and once with
None, and drops the branches that don't apply.
"""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiling import inline_kernel, kernel
from fran_solver.fast.forwarding import read_weights, write_weight_slopes
from fran_solver.fast.linalg import squared_norm
from fran_solver.fast.relay import Relay, add_cloud_slopes, find_cloud_air_times
from fran_solver.fast.uplink import Uplink, assign_links, find_air_times, find_beam_slopes, new_uplink
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import NO_LINK, Radio, Routes, Workload
from fran_solver.model.shares import Schedule, assign_pools, find_finish_times, group_span, new_schedule

# The gradient in s vanishes at full power, so a search that started there could never turn a device down.
_LEAST_START_BACKOFF = 0.1
# That costs 2 % of the power, which a task with a head start can't spare.
_STRAGGLER_BACKOFF = 0.005


class Objective(NamedTuple):
    """A network with its routes fixed, and the state of the last evaluation."""

    radio: Radio
    workload: Workload
    uplink: Uplink
    schedule: Schedule
    link: Indices  # [K]
    pool: Indices  # [K]
    delay: Reals  # [K]
    ready: Reals  # [K]
    time_slope: Reals  # [K]


def new_objective(radio: Radio, workload: Workload) -> Objective:
    devices = len(workload.bits)
    link, pool = np.zeros((2, devices), np.int64)
    return Objective(radio, workload, new_uplink(radio), new_schedule(workload), link, pool, *np.zeros((3, devices)))


@kernel
def start_near(objective: Objective, routes: Routes, route: Indices, beams: Complexes, point: Reals) -> None:
    """Fix the routes [K], and fill in the point [K (1 + 2 N)] for the beams [K, N], a little short of full power."""
    devices, antennas = beams.shape
    for k in range(devices):
        objective.link[k], objective.pool[k] = routes.link[route[k]], routes.pool[route[k]]
        objective.delay[k] = routes.delay[route[k]]
        if objective.workload.pool_capacity[objective.pool[k]] == math.inf:  # The cloud decodes it, not a node.
            objective.link[k] = NO_LINK
        at, norm = k * (1 + 2 * antennas), math.sqrt(squared_norm(beams[k]))
        backoff = _LEAST_START_BACKOFF if objective.delay[k] >= 0 else _STRAGGLER_BACKOFF
        point[at] = math.sqrt(max(-math.log(norm), backoff**2))
        for n in range(antennas):
            point[at + 1 + 2 * n], point[at + 2 + 2 * n] = beams[k, n].real / norm, beams[k, n].imag / norm
    assign_links(objective.radio, objective.uplink, objective.link)
    assign_pools(objective.schedule, objective.pool)


@kernel
def soft_worst(objective: Objective, relay: Relay | None, point: Reals, sharpness: float) -> float:
    """log ‖T‖_p of the groups' finish times T, with p the sharpness. Leaves the point's state in the objective."""
    uplink, schedule = objective.uplink, objective.schedule
    _fill_beams(point, uplink.beams)
    find_air_times(objective.radio, objective.workload.bits, uplink)
    if relay is not None:
        tasks = schedule.members[group_span(schedule, len(relay.rows))[0] :]
        if len(tasks) > 0:
            read_weights(objective.radio, point[_beam_size(uplink.beams) :], relay)
            find_cloud_air_times(objective.radio, objective.workload.bits, tasks, uplink, relay)
    for k in range(len(objective.ready)):
        objective.ready[k] = uplink.air_time[k] + objective.delay[k]
    find_finish_times(objective.workload, objective.ready, schedule)

    worst, total = worst_finish(schedule), 0.0
    for group in range(len(schedule.finish)):
        term = (schedule.finish[group] / worst) ** sharpness
        total += term
        first, last = group_span(schedule, group)
        for k in schedule.members[first:last]:
            objective.time_slope[k] = term * schedule.sensitivity[k] / schedule.finish[group] if term > 0 else 0.0
    for k in range(len(objective.time_slope)):
        objective.time_slope[k] /= total
    return math.log(worst) + math.log(total) / sharpness


@kernel
def soft_worst_gradient(objective: Objective, relay: Relay | None, point: Reals, gradient: Reals) -> None:
    """The gradient at the point that `soft_worst` was last given."""
    find_beam_slopes(objective.radio, objective.workload.bits, objective.time_slope, objective.uplink)
    beams, slopes = objective.uplink.beams, objective.uplink.beam_slope
    if relay is not None:
        tasks = objective.schedule.members[group_span(objective.schedule, len(relay.rows))[0] :]
        add_cloud_slopes(objective.radio, tasks, objective.time_slope, objective.uplink, relay)
        write_weight_slopes(objective.radio, relay, gradient[_beam_size(beams) :])
    devices, antennas = beams.shape
    for k in range(devices):
        at = k * (1 + 2 * antennas)
        squared_length, radial = _squared_length(point, at, antennas), 0.0
        for n in range(antennas):
            radial += (beams[k, n].conjugate() * slopes[k, n]).real
        gradient[at] = -2 * point[at] * radial
        stretch = math.exp(-(point[at] ** 2)) / math.sqrt(squared_length)
        for n in range(antennas):
            re, im = at + 1 + 2 * n, at + 2 + 2 * n
            gradient[re] = stretch * slopes[k, n].real - radial * point[re] / squared_length
            gradient[im] = stretch * slopes[k, n].imag - radial * point[im] / squared_length


@inline_kernel
def worst_finish(schedule: Schedule) -> float:
    worst = 0.0
    for finish in schedule.finish:
        worst = max(worst, finish)
    return worst


@inline_kernel
def _beam_size(beams: Complexes) -> int:
    return len(beams) + 2 * beams.size


@inline_kernel
def _fill_beams(point: Reals, beams: Complexes) -> None:
    devices, antennas = beams.shape
    for k in range(devices):
        at = k * (1 + 2 * antennas)
        stretch = math.exp(-(point[at] ** 2)) / math.sqrt(_squared_length(point, at, antennas))
        for n in range(antennas):
            beams[k, n] = complex(stretch * point[at + 1 + 2 * n], stretch * point[at + 2 + 2 * n])


@inline_kernel
def _squared_length(point: Reals, at: int, antennas: int) -> float:
    total = 0.0
    for i in range(at + 1, at + 1 + 2 * antennas):
        total += point[i] ** 2
    return total
