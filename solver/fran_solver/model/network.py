"""A snapshot as normalised arrays, which every algorithm takes, and the solution that every algorithm returns.

Sizes: K devices, L nodes, E links, R routes, and at most M antennas on a node and N on a device.
A task has B bits and D flop. A node computes F flop/s and forwards C bit/s.

A *pool* is a capacity that tasks draw on: pool l is node l's processor, and pool L + l its link to the cloud.
A *route* is one way to serve one device: a link and a pool, or neither if it computes its own task. Whatever is
impossible or not allowed is simply not a route. In the cooperative scheme the cloud decodes its own tasks, so all of
a device's cloud routes come to the same.

A device's weight multiplies its B, D and delays. So every time here is a weighted one, and shares are true ones.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices, Reals
from fran_solver.model.earlier import Earlier
from fran_solver.schema.decision import DecisionWarning, StopReason

WEAKEST_SNR = 1e-8
NO_LINK = NO_POOL = -1

# Each node's matrix A [rows, its antennas], for gains that are scaled to unit noise. It may have no rows.
Compression = list[Complexes]


class Radio(NamedTuple):
    """The links, sorted by node. Gains are G = H √(P/σ²), so that noise is 1 and every beam has ‖v‖ ≤ 1."""

    gain: Complexes  # [E, M, N], padded with zeros
    link_device: Indices  # [E]
    link_node: Indices  # [E]
    node_start: Indices  # [L + 1]: node l has the links from node_start[l] up to node_start[l + 1]
    node_antennas: Indices  # [L]
    device_antennas: Indices  # [K]
    bandwidth: float


class Workload(NamedTuple):
    """The tasks, and the capacities that they compete for."""

    bits: Reals  # [K]
    flop: Reals  # [K]
    pool_capacity: Reals  # [2 L]: every F, then every C
    cloud_capacity: float


class Routes(NamedTuple):
    """Every possible route, sorted by device. One that stays on its device comes after that device's others."""

    device_start: Indices  # [K + 1]
    device: Indices  # [R]
    link: Indices  # [R]
    pool: Indices  # [R]
    delay: Reals  # [R]: a fixed time on top of the rest; negative for a task that is given a head start


@dataclass(frozen=True, eq=False)
class Network:
    is_cooperative: bool
    radio: Radio
    workload: Workload
    routes: Routes
    best_snr: Reals  # [E]: at full power, with no interference
    link_length: Reals  # [E], in m; NaN where a position is missing
    served: Indices  # [K]: each device's place in the snapshot
    max_power: Reals  # [K], in W
    weight: Reals  # [K]
    local_speed: Reals  # [K], in flop/s
    earlier: Earlier | None = None  # for a warm start

    @cached_property
    def in_cloud(self) -> Flags:
        """Whether each route [R] ends in the cloud."""
        return self.routes.pool >= len(self.radio.node_antennas)

    @cached_property
    def on_device(self) -> Flags:
        """Whether each route [R] stays on its device."""
        return np.equal(self.routes.pool, NO_POOL)

    @cached_property
    def in_fog(self) -> Flags:
        return ~(self.in_cloud | self.on_device)


class Shares(NamedTuple):
    compute: Reals  # [K], in flop/s
    fronthaul: Reals  # [K], in bit/s


class Choice(NamedTuple):
    """What an algorithm decides. The evaluator works out what it achieves."""

    route: Indices  # [K]
    beams: Complexes  # [K, N]
    compression: Compression | None = None  # needed for cooperative cloud tasks
    shares: Shares | None = None  # left out for the best ones


@dataclass(frozen=True)
class Solution:
    """An algorithm's choice, and how it came to it."""

    choice: Choice
    stop_reason: StopReason
    history: list[float] = field(default_factory=list)
    warnings: list[DecisionWarning] = field(default_factory=list)
    # [K], adding up to 1: the objective's slope in each device's time, if the algorithm can tell
    pressure: Reals | None = None

    @classmethod
    def for_nobody(cls, network: Network) -> Self:
        return cls(Choice(np.zeros(0, np.int64), np.zeros((0, network.radio.gain.shape[2]), complex)), "converged")


def routes_of(devices: int, device: Indices, link: Indices, pool: Indices, delay: Reals) -> Routes:
    """From arrays [R] that are sorted by device."""
    return Routes(np.searchsorted(device, np.arange(devices + 1)), device, link, pool, delay)


def with_gains(network: Network, gain: Complexes) -> Network:
    return replace(network, radio=network.radio._replace(gain=gain), best_snr=best_snr_of(gain))


def best_snr_of(gain: Complexes) -> Reals:
    tall = gain if gain.shape[1] >= gain.shape[2] else gain.swapaxes(1, 2)
    return np.asarray(np.linalg.eigvalsh(tall.conj().swapaxes(1, 2) @ tall)[:, -1])


def least_by_device(routes: Routes, times: Reals) -> Reals:
    """Each device's least [K] of its routes' times [R]. All devices must have a route."""
    return np.minimum.reduceat(times, routes.device_start[:-1])


def with_instant_links(workload: Workload) -> Workload:
    """For the cooperative scheme. Its links limit the rates, and so take no time of their own and have no shares."""
    compute = workload.pool_capacity[: len(workload.pool_capacity) // 2]
    return workload._replace(pool_capacity=np.concatenate([compute, np.full(len(compute), np.inf)]))
