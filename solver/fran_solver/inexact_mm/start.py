"""The feasible points X⁰ that the iterations start from."""

import numpy as np

from fran_solver.inexact_mm.relaxation import Point, Relaxation, point_at, relax
from fran_solver.model.arrays import Complexes, Indices
from fran_solver.model.network import Choice, Network
from fran_solver.model.rates import heard_by_node
from fran_solver.model.timing import time_choice

# A route that starts this many times slower than its device's quickest is dropped. Its τ would dwarf the others'.
_HOPELESS = 20.0


def random_start(network: Network, seed: int) -> tuple[Relaxation, Point]:
    """Random beams at full power, with θ spread evenly over the routes that stand a chance."""
    beams = _random_beams(network, seed)
    compression = [_whitening(heard) for heard in heard_by_node(network.radio, beams)]

    def start_on(route: Indices) -> tuple[Relaxation, Point]:
        problem = relax(network, route)
        return problem, point_at(problem, np.ones(len(route)), beams, problem.demand, compression)

    problem, point = start_on(_distinct_routes(network))
    device = network.routes.device[problem.route]
    quickest = np.minimum.reduceat(point.tau, np.searchsorted(device, np.arange(len(beams))))
    return start_on(problem.route[point.tau <= _HOPELESS * quickest[device]])


def fixed_start(network: Network, choice: Choice) -> tuple[Relaxation, Point]:
    """The problem with only the chosen routes, at their best shares."""
    problem, best = relax(network, choice.route), time_choice(network, choice).shares
    shares = np.where(problem.is_link, best.fronthaul[problem.owner], best.compute[problem.owner])
    return problem, point_at(problem, np.ones(len(choice.route)), choice.beams, shares, choice.compression)


def _random_beams(network: Network, seed: int) -> Complexes:
    antennas, columns = network.radio.device_antennas[:, None], network.radio.gain.shape[2]
    beams = np.random.default_rng(seed).standard_normal((len(antennas), 2 * columns)).view(complex)
    beams *= np.arange(columns) < antennas
    return np.asarray(beams / np.linalg.norm(beams, axis=1, keepdims=True))


def _whitening(heard: Complexes) -> Complexes:
    """A with Q ∝ Cov(y), which spends as much on a faint direction as on a loud one. Q ∝ I would drown the faint."""
    root = np.linalg.qr(np.vstack([np.eye(heard.shape[1]), heard.conj()]), mode="r")
    return np.asarray(np.linalg.inv(root).conj().T)


def _distinct_routes(network: Network) -> Indices:
    """All routes, but in the cooperative scheme only one to the cloud for each device (18)."""
    is_kept = ~(network.in_cloud & network.is_cooperative)
    to_cloud = np.flatnonzero(~is_kept)
    is_kept[to_cloud[np.unique(network.routes.device[to_cloud], return_index=True)[1]]] = True
    return np.flatnonzero(is_kept)
