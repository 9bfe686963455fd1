"""Which devices set the objective, and what more of each resource would gain.

At the best beams and shares, a small change in them gains nothing. So an elasticity can be taken with both held
fixed: it is the part of the devices' time that goes to the resource, with each device counted by its pressure.
"""

import numpy as np

from fran_solver.model.arrays import Flags, Reals
from fran_solver.model.compression import link_elasticities
from fran_solver.model.latency import Timing
from fran_solver.model.network import Choice, Network
from fran_solver.schema.decision import Bottleneck, Resource, ResourceKind
from fran_solver.schema.snapshot import Snapshot

_LEAST_PRESSURE = 0.01  # of the largest
_NEARLY = 0.9


def is_pressing(pressure: Reals) -> Flags:
    """Whether each device [K] is one of those that set the objective."""
    return np.asarray(pressure >= _LEAST_PRESSURE * pressure.max(initial=0))


def find_bottleneck(
    snapshot: Snapshot, network: Network, choice: Choice, timing: Timing, pressure: Reals
) -> Bottleneck:
    route, nodes = choice.route, len(snapshot.nodes)
    in_cloud, is_sent = network.in_cloud[route], ~network.on_device[route]
    # The pressure is that of min-max. Since then, the slack may have let some finish early and made others wait.
    latest = timing.total_s[is_pressing(pressure)].max(initial=0)
    pressure = pressure * (timing.total_s >= _NEARLY * latest)
    sets_objective = is_pressing(pressure) | (timing.total_s > (1 + 1e-6) * latest)
    per_second = pressure / (pressure @ timing.total_s)
    on_pool = per_second * np.where(in_cloud, timing.fronthaul_s, timing.compute_s)
    of_pools: Reals = np.bincount(network.routes.pool[route[is_sent]], on_pool[is_sent], 2 * nodes).astype(float)
    on_air = per_second * timing.air.radio_s
    of_band = on_air.sum()
    if choice.compression is not None:
        of_pools[nodes:] = link_elasticities(network.radio, choice.beams, choice.compression, on_air * in_cloud)
        of_band -= of_pools[nodes:].sum()  # A wider band leaves the links fewer bits for each use of it.

    kinds: list[ResourceKind] = ["node_compute", "fronthaul"]
    resources = [
        Resource(kind=kinds[pool // nodes], node=snapshot.nodes[pool % nodes].id, elasticity=elasticity)
        for pool, elasticity in enumerate(of_pools.tolist())
    ]
    resources.append(Resource(kind="cloud_compute", node=None, elasticity=per_second @ (timing.compute_s * in_cloud)))
    resources.append(Resource(kind="bandwidth", node=None, elasticity=of_band))
    return Bottleneck(
        devices=[snapshot.devices[index].id for index in network.served[sets_objective].tolist()],
        resources=sorted(resources, key=lambda resource: -resource.elasticity),
    )
