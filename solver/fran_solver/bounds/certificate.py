"""The bound that a decision reports: the latest time by which, provably, no choice of routes can finish."""

import math
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fran_solver.bounds.branching import OUT_OF_REACH, UNSETTLED, WITHIN_REACH, Tree, new_tree, settle
from fran_solver.bounds.relaxations import ROUNDING, least_air_time, lower_bound, time_on_device
from fran_solver.model.arrays import Indices
from fran_solver.model.network import Network, routes_of, with_instant_links

# A step is a look at one route. Each target has this many for each unit of effort, and then more with twins.
_STEPS, _STEPS_WITH_TWINS = 4_000, 24_000
# In logarithms: how far the first and the last target lie over the bound so far.
_FIRST_STRIDE, _LAST_STRIDE = 0.4, 1e-3


class Proof(NamedTuple):
    bound: float
    route: Indices | None  # [K]: routes that come close to it in clear air, if any were met and all devices send


# The search asks for the proof that the decision has just asked for.
_proofs: WeakKeyDictionary[Network, Proof] = WeakKeyDictionary()


def quick_proof(network: Network) -> Proof:
    """At the least effort. The network must have a device."""
    if network not in _proofs:
        _proofs[network] = _Certifier(network).raised(lower_bound(network), 1)
    return _proofs[network]


def proven_bound(network: Network, effort: int) -> float:
    """More effort never lowers it."""
    if len(network.served) == 0:
        return 0.0
    bound = quick_proof(network).bound
    return bound if effort == 1 else _Certifier(network).raised(bound, effort).bound


class _Certifier:
    def __init__(self, network: Network) -> None:
        routes, workload, is_sent = network.routes, network.workload, ~network.on_device
        pool, devices = routes.pool, len(network.served)
        if network.is_cooperative:  # A device's cloud routes all come to the same, so its first will do.
            in_cloud = np.flatnonzero(network.in_cloud)
            is_sent[in_cloud[1:][np.diff(routes.device[in_cloud]) == 0]] = False
            workload, pool = with_instant_links(workload), np.minimum(pool, len(network.radio.node_antennas))
        sent = routes_of(devices, routes.device[is_sent], routes.link[is_sent], pool[is_sent], routes.delay[is_sent])
        self._tree = new_tree(sent, workload, least_air_time(network)[is_sent] + sent.delay, time_on_device(network))
        self._place = np.flatnonzero(is_sent)
        self._route: Indices | None = None

    def raised(self, bound: float, effort: int) -> Proof:
        """A bound no lower than this one, by bisection. A target that the steps don't settle counts as within reach."""
        if not bound > 0:  # Only if every task has a head start.
            return Proof(0.0, None)
        stride = _FIRST_STRIDE
        while self._is_out_of_reach(bound * math.exp(stride), effort):
            bound *= math.exp(stride)
        while (stride := stride / 2) > _LAST_STRIDE:
            if self._is_out_of_reach(bound * math.exp(stride), effort):
                bound *= math.exp(stride)
        return Proof(bound, self._route)

    def _is_out_of_reach(self, target: float, effort: int) -> bool:
        target *= 1 + ROUNDING
        verdict = settle(self._tree, target, effort * _STEPS)
        if verdict == UNSETTLED and self._with_twins is not None:
            verdict = settle(self._with_twins, target, effort * _STEPS_WITH_TWINS)
        if verdict == WITHIN_REACH and target < self._tree.local.min():
            self._route = self._place[np.sort(self._tree.taken)]
        return verdict == OUT_OF_REACH

    @cached_property
    def _with_twins(self) -> Tree | None:
        """Devices with like tasks and pools all get the best of their air times. Their order then doesn't matter."""
        tree, first = self._tree, dict[tuple[float, float, float, bytes], int]()
        routes, workload = tree.loads.routes, tree.workload
        pools = (each.tobytes() for each in np.split(routes.pool, routes.device_start[1:-1]))
        kinds = zip(workload.bits.tolist(), workload.flop.tolist(), tree.local.tolist(), pools, strict=True)
        kind = np.array([first.setdefault(each, k) for k, each in enumerate(kinds)])
        if len(first) == len(kind):
            return None
        shift = (routes.device_start[kind] - routes.device_start[:-1])[routes.device]
        same, ready = np.arange(len(shift)) + shift, tree.ready.copy()
        np.minimum.at(ready, same, tree.ready)
        return tree._replace(ready=ready[same], kind=kind)
