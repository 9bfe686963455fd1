"""The feasible points X⁰ that the iterations start from."""

import numpy as np

from fran_solver.algorithms.inexact_mm.network import Complexes, Indices, Network, Reals
from fran_solver.algorithms.inexact_mm.relaxation import Choice, Point, Relaxation, point_at, relax
from fran_solver.compute.outcome import evaluate

# A route that starts this many times slower than its device's quickest is dropped, as its τ would dwarf the others'.
_HOPELESS = 20.0
# It is kept all the same if, with no other device there, it would be within this factor of the quickest.
_PROMISING = 2.0
# No device starts louder than this over the faintest, unless that would put it under the least SNR.
_LOUDEST, _LEAST_SNR = 10.0, 1e3


def random_start(network: Network, seed: int) -> tuple[Relaxation, Point]:
    """Random beams, with θ spread evenly over the routes that stand a chance."""
    beams = _random_directions(network, seed) * _balanced_amplitudes(network)[:, None]
    compression = [_whitening(network.heard_at(node, beams)) for node in range(len(network.gain))]

    def start_on(route: Indices, theta: Reals) -> tuple[Relaxation, Point]:
        problem = relax(network, route)
        return problem, point_at(problem, theta, beams, network.weight[problem.owner] * problem.demand, compression)

    route = _distinct_routes(network)
    device = network.route_device[route]

    def over_quickest(times: Reals) -> Reals:
        return np.asarray(times / np.minimum.reduceat(times, np.searchsorted(device, np.arange(len(beams))))[device])

    slowness = over_quickest(start_on(route, np.ones(len(route)))[1].tau)
    is_kept = (slowness <= _HOPELESS) | (over_quickest(network.cost_alone[route]) <= _PROMISING)
    return start_on(route[is_kept], np.minimum(_HOPELESS / slowness[is_kept], 1))


def fixed_start(network: Network, choice: Choice) -> tuple[Relaxation, Point]:
    """The problem with only the chosen routes, at their best shares."""
    problem = relax(network, choice.route)
    compute, fronthaul = evaluate(network.problem, network.plan_of(*choice)).shares.T
    shares = np.where(problem.is_link, fronthaul[problem.owner], compute[problem.owner])
    return problem, point_at(problem, np.ones(len(choice.route)), choice.beams, shares, choice.compression)


def _random_directions(network: Network, seed: int) -> Complexes:
    antennas, columns = network.antennas[:, None], network.antennas.max()
    beams = np.random.default_rng(seed).standard_normal((len(antennas), 2 * columns)).view(complex)
    beams *= np.arange(columns) < antennas
    return np.asarray(beams / np.linalg.norm(beams, axis=1, keepdims=True))


def _balanced_amplitudes(network: Network) -> Reals:
    """WMMSE turns a loud device down only by a little in each step, so none starts far louder than the rest."""
    strongest = network.strongest_snr
    return np.asarray(np.sqrt(np.minimum(max(_LOUDEST * strongest.min(), _LEAST_SNR) / strongest, 1)))


def _whitening(heard: Complexes) -> Complexes:
    """A with Q ∝ Cov(y), which spends as much on a faint direction as on a loud one. Q ∝ I would drown the faint."""
    root = np.linalg.qr(np.vstack([np.eye(heard.shape[1]), heard.conj()]), mode="r")
    return np.asarray(np.linalg.inv(root).conj().T)


def _distinct_routes(network: Network) -> Indices:
    """All routes, but in the cooperative scheme only one to the cloud for each device (18)."""
    is_kept = ~network.is_joint
    to_cloud = np.flatnonzero(~is_kept)
    is_kept[to_cloud[np.unique(network.route_device[to_cloud], return_index=True)[1]]] = True
    return np.flatnonzero(is_kept)
