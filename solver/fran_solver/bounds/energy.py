"""The least energy with which a device can be in time, even with the network to itself."""

import math

import numpy as np

from fran_solver.bounds.relaxations import ROUNDING
from fran_solver.compiled.kernels import inner, kernel
from fran_solver.compiled.structs import Reals
from fran_solver.problem.network import Link
from fran_solver.problem.problem import Device, Problem
from fran_solver.problem.rate_law import RateLaw


def energy_bound(problem: Problem) -> float:
    """The weighted sum over the devices, on any of their routes. Each must be able to be in time."""
    devices = problem.devices
    may_stay = devices["local_cost"] <= devices["weight"] * devices["deadline_s"] * (1 + ROUNDING)
    least = np.minimum(least_sending_energies(problem), np.where(may_stay, devices["local_j"], math.inf))
    return float(devices["energy_weight"] @ np.where(least < math.inf, least, 0)) * (1 - ROUNDING)


def least_sending_energies(problem: Problem) -> Reals:
    """[K], in J."""
    least = np.full(problem.size, math.inf)
    np.minimum.at(least, problem.routes["device"], least_energies(problem))
    least *= 1 - ROUNDING
    return least


def least_energies(problem: Problem) -> Reals:
    """[routes], in J, and infinite where a task is late. The cooperative scheme is not covered."""
    energies = np.empty(len(problem.routes))
    _find_least_energies(problem, energies)
    return energies


@kernel
def _find_least_energies(problem: Problem, energies: Reals) -> None:
    for r in range(len(energies)):
        route = problem.routes[r]
        device, rest = problem.devices[route.device], route.fixed + route.pool_time + route.cloud_time
        longest_s = device.deadline_s * (1 + ROUNDING) - rest / device.weight
        energies[r] = least_energy_j(problem, device, problem.network.links[route.link], device.bits, longest_s)


@inner
def least_energy_j(problem: Problem, device: Device, link: Link, bits: float, longest_s: float) -> float:
    """To send so many bits in at most this time, or infinity.

    The efficiency is concave in the power. So no run beats the whole band at the run's mean gain.
    """
    law = problem.network.law
    least, most = bits / (law.bit_per_nat * longest_s), link.rate / law.bit_per_nat
    efficiency = thriftiest_efficiency(law, device, link.peak_snr, least, most)
    drawn_w = device.amplifier_w * law.sinr_at(efficiency) / link.peak_snr + device.circuit_w
    return drawn_w * bits / (law.bit_per_nat * efficiency) if longest_s >= bits / link.rate else math.inf


@inner
def thriftiest_efficiency(law: RateLaw, device: Device, full_sinr: float, least: float, most: float) -> float:
    """The one, within the limits, at which a bit costs the least energy, if the whole power gives this SINR.

    The energy is (a (eˣ − 1) + c)/x, which is least where (x − 1) eˣ + 1 = c/a. That side is convex and over x²/2, so
    Newton's method falls to the root from either guess.
    """
    ratio = device.circuit_w * full_sinr / (device.amplifier_w * law.gap)
    x = min(math.sqrt(2 * ratio), 1 + math.log1p(ratio))
    for _ in range(8 if x > 1e-4 else 0):  # Under that, the square is exact enough, and the difference isn't.
        x -= (x + math.expm1(-x) - ratio * math.exp(-x)) / x
    return max(min(x, most), least)
