"""An earlier decision, matched by id to a later snapshot."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.model.arrays import Complexes, Flags, Indices
from fran_solver.schema.decision import Decision
from fran_solver.schema.snapshot import Snapshot, max_power_watts

NO_NODE = -1


class Earlier(NamedTuple):
    """What each of the snapshot's devices did, whether or not a network has it."""

    has_sent: Flags  # false for one that is new, was unserved, or computed its own task
    in_cloud: Flags
    node: Indices  # NO_NODE if it had none, or its node has gone
    beams: Complexes  # [devices, N]: v/√P for the present limit P, cut to a norm of 1; 0 if its antennas have changed


def read_earlier(snapshot: Snapshot, decision: Decision) -> Earlier:
    node_index = {node.id: index for index, node in enumerate(snapshot.nodes)}
    plans = {plan.id: plan for plan in decision.devices if plan.compute_at != "device"}
    count, antennas = len(snapshot.devices), max((device.antennas for device in snapshot.devices), default=1)
    has_sent, in_cloud = np.zeros((2, count), bool)
    node, beams = np.full(count, NO_NODE), np.zeros((count, antennas), complex)
    for k, device in enumerate(snapshot.devices):
        if plan := plans.get(device.id):
            has_sent[k], in_cloud[k] = True, plan.compute_at == "cloud"
            node[k] = NO_NODE if plan.node is None else node_index.get(plan.node, NO_NODE)
            re, im = plan.beamformer.re, plan.beamformer.im
            if len(re) == len(im) == device.antennas:
                limit = max(max_power_watts(device) ** 0.5, math.hypot(*re, *im))
                beams[k, : len(re)] = [complex(x / limit, y / limit) for x, y in zip(re, im, strict=True)]
    return Earlier(has_sent, in_cloud, node, beams)
