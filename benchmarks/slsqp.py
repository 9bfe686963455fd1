"""What a user might write instead: SciPy's SLSQP on the beams and shares, from several greedy choices of routes.

It takes the non-cooperative scheme, with no task on its own device. Its shares are given out anew, exactly, at the end.
"""

import numpy as np
from scipy.optimize import minimize

from fran_solver.bounds.relaxations import least_air_time
from fran_solver.model.arrays import Complexes, Indices, Reals
from fran_solver.model.network import Choice, Network
from fran_solver.model.timing import time_choice

_STARTS, _ITERATIONS = 4, 60
_DIFFERENCE = 1e-7


def least_objective(network: Network, seed: int) -> float:
    random = np.random.default_rng(seed)
    routes = [_greedy_routes(network, random) for _ in range(_STARTS)]
    return min(time_choice(network, Choice(route, _Problem(network, route).best_beams())).worst_s for route in routes)


def _greedy_routes(network: Network, random: np.random.Generator) -> Indices:
    """Roughly the largest task first, each to where it would finish soonest in clear air."""
    workload, routes, in_cloud = network.workload, network.routes, network.in_cloud
    on_pool = np.where(in_cloud, workload.bits[routes.device], workload.flop[routes.device])
    on_pool /= workload.pool_capacity[routes.pool]
    on_cloud = np.where(in_cloud, workload.flop[routes.device] / (workload.cloud_capacity or 1), 0)
    ready, busy, cloud_busy = least_air_time(network) + routes.delay, np.zeros(len(workload.pool_capacity)), 0.0
    route = np.zeros(len(workload.bits), np.int64)
    for k in np.argsort(-workload.flop * random.uniform(0.5, 1, len(route))):
        finish = ready + busy[routes.pool] + on_pool + in_cloud * cloud_busy + on_cloud
        route[k] = np.where(routes.device == k, finish, np.inf).argmin()
        busy[routes.pool[route[k]]] += on_pool[route[k]]
        cloud_busy += on_cloud[route[k]]
    return route


class _Problem:
    """A point holds the beams, the logarithms of each task's parts of its pool and of the cloud, and that of T."""

    def __init__(self, network: Network, route: Indices) -> None:
        radio, routes, workload = network.radio, network.routes, network.workload
        self._network, self._pool, self._in_cloud = network, routes.pool[route], network.in_cloud[route]
        self._node, self._delay = radio.link_node[routes.link[route]], routes.delay[route]
        self._gain = np.zeros((len(radio.node_antennas), len(route), *radio.gain.shape[1:]), complex)
        self._gain[radio.link_node, radio.link_device] = radio.gain
        self._on_pool = np.where(self._in_cloud, workload.bits, workload.flop) / workload.pool_capacity[self._pool]
        self._on_cloud = self._in_cloud * workload.flop / (workload.cloud_capacity or 1)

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
        return np.hstack([points[:, -1:] - np.log(latency), 1 - (abs(beams) ** 2).sum(axis=2), 1 - np.hstack(used)])

    def _air_times(self, beams: Complexes) -> Reals:
        heard = (self._gain @ beams[:, None, :, :, None])[..., 0].swapaxes(2, 3)
        errors = np.linalg.inv(np.eye(len(self._pool)) + heard.conj().swapaxes(2, 3) @ heard)
        error = np.diagonal(errors, axis1=2, axis2=3)[:, self._node, np.arange(len(self._pool))].real
        return self._network.workload.bits / self._network.radio.bandwidth / -np.log2(np.clip(error, 1e-30, 1 - 1e-12))
