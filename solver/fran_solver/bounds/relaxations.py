"""Least times that need no search."""

from bisect import bisect_left

import numpy as np

from fran_solver.model.arrays import Reals
from fran_solver.model.compression import link_nats
from fran_solver.model.network import Network, least_by_device
from fran_solver.model.rates import rate_at
from fran_solver.model.shares import new_schedule, share_processor

# Keeps a bound that a decision meets exactly from coming out above it. A rate at 200 dB is good to about 1e-8.
ROUNDING = 1e-7


def lower_bound(network: Network) -> float:
    """The larger of two relaxations.

    Alone: every device has its best route to itself.
    Pooled: all processors are one, which each task reaches at the earliest time that any of its routes allows.
    """
    if len(network.served) == 0:
        return 0.0
    arrival = _earliest_arrival(network)
    alone = least_by_device(network.routes, arrival + _least_compute_time(network)).max()
    return float(max(alone, _pooled(network, arrival))) * (1 - ROUNDING)


def time_alone(network: Network) -> Reals:
    """The least latency of each route [R], if no other device were there."""
    return _earliest_arrival(network) + _least_compute_time(network)


def time_after_air(network: Network) -> Reals:
    """The part of `time_alone` [R] that no beam changes."""
    return _least_wired_time(network) + _least_compute_time(network)


def time_on_device(network: Network) -> Reals:
    """[K]: infinite for a device that can't compute its own task."""
    routes, times = network.routes, np.full(len(network.served), np.inf)
    device = routes.device[network.on_device]
    times[device] = network.workload.flop[device] / network.local_speed[device] + routes.delay[network.on_device]
    return times


def shared_compute(network: Network) -> float:
    """All processors that some route reaches, but for the devices' own, in flop/s."""
    workload = network.workload
    in_fog = workload.pool_capacity[np.flatnonzero(np.bincount(network.routes.pool[network.in_fog]))].sum()
    return float(in_fog + workload.cloud_capacity * network.in_cloud.any())


def _pooled(network: Network, arrival: Reals) -> float:
    """To finish at T, just the tasks that take longer on their own devices must be sent. Fewer finish sooner."""
    ready = least_by_device(network.routes, np.where(network.on_device, np.inf, arrival))
    local, capacity, schedule = time_on_device(network), shared_compute(network), new_schedule(network.workload)

    def finish_of_slower_than(limit: float) -> float:
        sent = np.flatnonzero((local > limit) & (ready < np.inf))
        return share_processor(sent, network.workload.flop, capacity, ready, schedule)

    limits = [-np.inf, *sorted(local[local < np.inf].tolist())]
    enough = bisect_left(limits, True, lo=1, key=lambda limit: finish_of_slower_than(limit) <= limit)
    return min([finish_of_slower_than(limits[enough - 1]), *limits[enough : enough + 1]])


def _least_compute_time(network: Network) -> Reals:
    workload, routes, in_fog = network.workload, network.routes, network.in_fog
    processor = np.where(network.in_cloud, workload.cloud_capacity, network.local_speed[routes.device])
    processor[in_fog] = workload.pool_capacity[routes.pool[in_fog]]
    return np.asarray(workload.flop[routes.device] / processor)


def _least_wired_time(network: Network) -> Reals:
    routes, workload, times = network.routes, network.workload, network.routes.delay.copy()
    if not network.is_cooperative:
        forwarded = np.flatnonzero(network.in_cloud)
        times[forwarded] += workload.bits[routes.device[forwarded]] / workload.pool_capacity[routes.pool[forwarded]]
    return times


def _earliest_arrival(network: Network) -> Reals:
    """When each route [R] could bring its task to its processor."""
    return least_air_time(network) + _least_wired_time(network)


def least_air_time(network: Network) -> Reals:
    """Of each route [R]."""
    routes, sent = network.routes, np.flatnonzero(~network.on_device)
    device, in_cloud, times = routes.device[sent], network.in_cloud[sent], np.zeros(len(routes.device))
    bits, snr = network.workload.bits[device], network.best_snr[routes.link[sent]]
    if network.is_cooperative:
        snr = np.where(in_cloud, _best_cloud_snr(network)[device], snr)
    times[sent] = bits / rate_at(network.radio, snr)
    return times


def _best_cloud_snr(network: Network) -> Reals:
    """The lesser of two limits on each device's SNR [K] at the cloud, with every other signal known there.

    Unquantised, it is that of all forwarding nodes' channels stacked. And a node that hears the SNR s can, in c nats,
    pass on no more than s (1 − e⁻ᶜ)/(1 + s e⁻ᶜ), which adds up over the nodes since their noises are independent.
    """
    radio, devices = network.radio, len(network.served)
    nats = link_nats(network)[radio.link_node]
    passed_on = network.best_snr * -np.expm1(-nats) / (1 + network.best_snr * np.exp(-nats))
    gain, antennas = radio.gain[nats > 0], radio.gain.shape[2]
    stacked = np.zeros((devices, antennas, antennas), complex)
    np.add.at(stacked, radio.link_device[nats > 0], gain.conj().swapaxes(1, 2) @ gain)
    return np.minimum(np.linalg.eigvalsh(stacked)[:, -1], np.bincount(radio.link_device, passed_on, devices))
