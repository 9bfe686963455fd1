"""Which devices can be served, and why the others can't."""

import numpy as np

from fran_solver.model.network import WEAKEST_SNR, Network
from fran_solver.model.parts import any_by_device, part_of
from fran_solver.model.reading import usable_pools
from fran_solver.schema.decision import ComputeAt, Unserved
from fran_solver.schema.snapshot import Snapshot


def servable(whole: Network, only_at: ComputeAt | None = None) -> Network:
    """Without the devices that have no route, or none that ends where all must.

    The others keep all their routes, so that a lower bound holds for any algorithm.
    """
    if only_at is None:
        return part_of(whole, np.ones(len(whole.routes.device), bool)).network
    is_served = any_by_device(whole, whole.in_cloud if only_at == "cloud" else whole.in_fog)
    return part_of(whole, is_served[whole.routes.device]).network


def list_unserved(snapshot: Snapshot, whole: Network, served: Network, only_at: ComputeAt | None) -> list[Unserved]:
    if len(served.served) == len(whole.served):
        return []
    link_device = whole.radio.link_device
    routed = set(whole.routes.device.tolist())
    able = set(link_device[usable_pools(whole.radio, whole.workload, whole.best_snr).any(axis=1)].tolist())
    heard = set(link_device[whole.best_snr >= WEAKEST_SNR].tolist())

    def reason(k: int) -> str:
        if k in routed:
            return f"no_{only_at}_route"
        if k in able or whole.local_speed[k] > 0:
            return "restricted"
        return "no_capacity" if k in heard else "no_link"

    left_out = np.setdiff1d(whole.served, served.served).tolist()
    return [Unserved(id=snapshot.devices[k].id, reason=reason(k)) for k in left_out]
