"""A proven lower bound on the worst latency, in either scheme."""

import numpy as np

from fran_solver.model.arrays import Reals
from fran_solver.model.compression import link_nats
from fran_solver.model.network import Network
from fran_solver.model.rates import rate_at
from fran_solver.model.shares import new_schedule, share_processor

# Keeps a bound that a decision meets exactly from coming out above it.
_ROUNDING = 1e-9


def lower_bound(network: Network) -> float:
    """The larger of two relaxations. Both drop interference, so each air time is at its least.

    Alone: every device has its best route to itself.
    Pooled: all processors are one, which each task reaches at the earliest time that any of its routes allows.
    """
    workload, routes, in_cloud = network.workload, network.routes, network.in_cloud
    if len(routes.link) == 0:
        return 0.0
    arrival = _earliest_arrival(network)

    def least_by_device(times: Reals) -> Reals:
        return np.minimum.reduceat(times, routes.device_start[:-1])

    alone = least_by_device(arrival + _least_compute_time(network)).max()
    all_processors = workload.pool_capacity[np.unique(routes.pool[~in_cloud])].sum()
    all_processors += workload.cloud_capacity * in_cloud.any()
    everyone = np.arange(len(workload.flop))
    pooled = share_processor(everyone, workload.flop, all_processors, least_by_device(arrival), new_schedule(workload))
    return float(max(alone, pooled)) * (1 - _ROUNDING)


def time_alone(network: Network) -> Reals:
    """The least latency of each route [R], if no other device were there."""
    return _earliest_arrival(network) + _least_compute_time(network)


def _least_compute_time(network: Network) -> Reals:
    workload, routes = network.workload, network.routes
    processor = np.where(network.in_cloud, workload.cloud_capacity, workload.pool_capacity[routes.pool])
    return np.asarray(workload.flop[routes.device] / processor)


def _earliest_arrival(network: Network) -> Reals:
    """When each route [R] could bring its task to its processor."""
    routes, in_cloud = network.routes, network.in_cloud
    bits, snr = network.workload.bits[routes.device], network.best_snr[routes.link]
    if network.is_cooperative:
        return bits / rate_at(network.radio, np.where(in_cloud, _best_cloud_snr(network)[routes.device], snr))
    return bits / rate_at(network.radio, snr) + np.where(
        in_cloud, bits / network.workload.pool_capacity[routes.pool], 0
    )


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
