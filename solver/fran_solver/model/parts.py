"""A network with fewer routes, and without the devices that are then left with none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Flags, Indices
from fran_solver.model.network import NO_LINK, Network, routes_of


class Part(NamedTuple):
    network: Network
    device: Indices  # each of its devices' places in the whole
    route: Indices  # and each of its routes'


def part_of(whole: Network, is_kept: Flags) -> Part:
    """With only these routes [R]. A device that keeps none falls silent, and a link with no gain is dropped."""
    radio, workload, routes = whole.radio, whole.workload, whole.routes
    route, has_route = np.flatnonzero(is_kept), any_by_device(whole, is_kept)
    device, link = np.flatnonzero(has_route), np.flatnonzero(has_route[radio.link_device] & (whole.best_snr > 0))
    if (len(route), len(device), len(link)) == (len(is_kept), len(has_route), len(whole.best_snr)):
        return Part(whole, device, route)

    route_link = np.where(routes.link[route] == NO_LINK, NO_LINK, np.searchsorted(link, routes.link[route]))
    route_device = np.searchsorted(device, routes.device[route])
    network = replace(
        whole,
        radio=radio._replace(
            gain=radio.gain[link],
            link_device=np.searchsorted(device, radio.link_device[link]),
            link_node=radio.link_node[link],
            node_start=np.searchsorted(link, radio.node_start),
            device_antennas=radio.device_antennas[device],
        ),
        workload=workload._replace(bits=workload.bits[device], flop=workload.flop[device]),
        routes=routes_of(len(device), route_device, route_link, routes.pool[route], routes.delay[route]),
        best_snr=whole.best_snr[link],
        link_length=whole.link_length[link],
        served=whole.served[device],
        max_power=whole.max_power[device],
        weight=whole.weight[device],
        local_speed=whole.local_speed[device],
    )
    return Part(network, device, route)


def any_by_device(network: Network, is_so: Flags) -> Flags:
    """Whether each device [K] has a route [R] that is so."""
    return np.bincount(network.routes.device[is_so], minlength=len(network.served)) > 0
