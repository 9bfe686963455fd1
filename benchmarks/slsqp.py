"""What a user might write instead: SciPy's SLSQP on the beams and shares, from several greedy choices of routes.

It takes the non-cooperative scheme, with no task on its own device. Its shares are given out anew, exactly, at the end.
"""

import numpy as np
from scipy.optimize import minimize

from fran_solver.algorithms.inexact_mm.network import Complexes, Indices, Network, Reals
from fran_solver.compute.outcome import evaluate
from fran_solver.problem.problem import Problem

_STARTS, _ITERATIONS = 4, 60
_DIFFERENCE = 1e-7


def least_objective(problem: Problem, seed: int) -> float:
    network, random = Network(problem), np.random.default_rng(seed)
    routes = [_greedy_routes(network, random) for _ in range(_STARTS)]
    plans = [
        network.plan_of(route, _Program(network, route, problem.network.law.bit_per_nat * np.log(2)).best_beams())
        for route in routes
    ]
    return min(evaluate(problem, plan).objective for plan in plans)


def _demands(network: Network) -> tuple[Indices, Reals, Reals]:
    """Each route's pool, and the time that its task would take with all of that and with all of the cloud."""
    device, in_cloud = network.route_device, network.in_cloud
    pool = network.route_node + in_cloud * len(network.gain)
    on_pool = np.where(in_cloud, network.bits[device], network.flop[device]) / network.capacity[pool]
    return pool, on_pool, in_cloud * network.flop[device] / (network.capacity[-1] or 1)


def _greedy_routes(network: Network, random: np.random.Generator) -> Indices:
    """Roughly the largest task first, each to where it would finish soonest with no interference."""
    (pool, on_pool, on_cloud), busy, cloud_busy = _demands(network), np.zeros(len(network.capacity)), 0.0
    alone, route = network.cost_alone / network.weight[network.route_device], np.zeros(len(network.bits), np.int64)
    for k in np.argsort(-network.flop * random.uniform(0.5, 1, len(route))):
        finish = alone + busy[pool] + network.in_cloud * cloud_busy
        route[k] = np.where(network.route_device == k, finish, np.inf).argmin()
        busy[pool[route[k]]] += on_pool[route[k]]
        cloud_busy += on_cloud[route[k]]
    return route


class _Program:
    """A point holds the beams, the logarithms of each task's parts of its pool and of the cloud, and that of T."""

    def __init__(self, network: Network, route: Indices, bandwidth_hz: float) -> None:
        self._network, self._bandwidth_hz, self._in_cloud = network, bandwidth_hz, network.in_cloud[route]
        self._node, self._delay = network.route_node[route], network.route_delay[route]
        self._pool, self._on_pool, self._on_cloud = (each[route] for each in _demands(network))
        rows = max(gain.shape[1] for gain in network.gain)
        self._gain = np.array([np.pad(gain, ((0, 0), (0, rows - gain.shape[1]), (0, 0))) for gain in network.gain])

    def best_beams(self) -> Complexes:
        devices = len(self._pool)
        beams = np.linalg.svd(self._gain[self._node, np.arange(devices)]).Vh[:, 0].conj() / 2
        parts = -np.log([*np.bincount(self._pool)[self._pool], *[max(self._in_cloud.sum(), 1)] * devices])
        start = np.concatenate([beams.ravel().view(float), parts, [0]])
        start[-1] = -self._room(start[None])[0, :devices].min()
        rule = {"type": "ineq", "fun": lambda point: self._room(point[None])[0], "jac": self._slopes}
        limits = [(-1, 1)] * (2 * beams.size) + [(-12, 0)] * (2 * devices) + [(None, None)]
        last, options = np.eye(len(start))[-1], {"maxiter": _ITERATIONS}
        found = minimize(last.dot, start, jac=lambda _: last, bounds=limits, constraints=rule, options=options).x
        beams = found[: 2 * beams.size].view(complex).reshape(beams.shape)
        return beams / np.maximum(np.linalg.norm(beams, axis=1, keepdims=True), 1)

    def _slopes(self, point: Reals) -> Reals:
        room = self._room(np.vstack([point, point + _DIFFERENCE * np.eye(len(point))]))
        return (room[1:] - room[0]).T / _DIFFERENCE

    def _room(self, points: Reals) -> Reals:
        """What each point leaves of each limit: on the latencies, the powers, the pools and the cloud."""
        devices = len(self._pool)
        beams = points[:, : -2 * devices - 1].copy().view(complex).reshape(len(points), devices, -1)
        of_pool, of_cloud = np.split(np.exp(points[:, -2 * devices - 1 : -1]), 2, axis=1)
        latency = self._air_times(beams) + self._delay + self._on_pool / of_pool + self._on_cloud / of_cloud
        used = of_pool @ np.equal.outer(self._pool, np.unique(self._pool)), of_cloud @ self._in_cloud[:, None]
        return np.hstack(
            [
                points[:, -1:] - np.log(self._network.weight * latency),
                1 - (abs(beams) ** 2).sum(axis=2),
                1 - np.hstack(used),
            ]
        )

    def _air_times(self, beams: Complexes) -> Reals:
        heard = (self._gain @ beams[:, None, :, :, None])[..., 0].swapaxes(2, 3)
        errors = np.linalg.inv(np.eye(len(self._pool)) + heard.conj().swapaxes(2, 3) @ heard)
        error = np.diagonal(errors, axis1=2, axis2=3)[:, self._node, np.arange(len(self._pool))].real
        return self._network.bits / self._bandwidth_hz / -np.log2(np.clip(error, 1e-30, 1 - 1e-12))
