"""The best shares, as an evaluation gives them out."""

import cvxpy as cp
import numpy as np
import pytest

from tests.solver.helpers import evaluated

NODES, TASKS = 3, 9


def shared_out(bits, flop, capacity, cloud, pool, ready):
    """Pool l is node l's processor, and pool L + l its fronthaul. Each task has an antenna to itself at its node."""
    tasks, nodes = len(pool), len(capacity) // 2
    bandwidth = (bits / ready).max()
    amplitude = np.sqrt(np.expm1(bits / ready / bandwidth * np.log(2)))
    snapshot = {
        "bandwidth_hz": bandwidth,
        "cloud": {"compute_flop_per_s": cloud},
        "nodes": [
            {"id": node, "antennas": tasks, "noise_power_w": 1}
            | {"compute_flop_per_s": capacity[node], "fronthaul_bit_per_s": capacity[nodes + node]}
            for node in range(nodes)
        ],
        "devices": [
            {"id": k, "antennas": 1, "max_power_w": 1, "task_bits": bits[k], "task_flop": flop[k]} for k in range(tasks)
        ],
        "channels": [
            {"device": k, "node": int(pool[k]) % nodes, "re": (amplitude * np.eye(tasks))[:, [k]].tolist()}
            | {"im": [[0]] * tasks}
            for k in range(tasks)
        ],
    }
    plans = [
        {"id": k, "compute_at": "cloud" if pool[k] >= nodes else "fog", "node": int(pool[k]) % nodes}
        | {"beamformer": {"re": [1], "im": [0]}}
        for k in range(tasks)
    ]
    devices = evaluated(snapshot, {"scheme": "non_cooperative", "devices": plans})["devices"]
    return np.transpose([(d["compute_flop_per_s"], d["fronthaul_bit_per_s"], d["latency"]["total_s"]) for d in devices])


def convex_finish(bits, flop, capacity, cloud, pool, ready):
    """The least finish time of one group."""
    compute, fronthaul = cp.Variable(len(pool)), cp.Variable(len(pool))
    latency = ready + cp.multiply(flop, cp.inv_pos(compute))
    if pool[0] < NODES:
        limits = [cp.sum(compute) <= capacity[pool[0]]]
    else:
        latency += cp.multiply(bits, cp.inv_pos(fronthaul))
        limits = [cp.sum(compute) <= cloud, *(cp.sum(fronthaul[pool == link]) <= capacity[link] for link in set(pool))]
    return cp.Problem(cp.Minimize(cp.max(latency)), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(12))
def test_each_group_finishes_when_cvxpy_says(seed):
    random = np.random.default_rng(seed)  # The units keep the convex solver accurate.
    bits, flop = 10 ** random.uniform(-1, 0.5, (2, TASKS))
    capacity, cloud = random.uniform(0.5, 3, 2 * NODES), random.uniform(1, 6)
    pool, ready = random.integers(0, 2 * NODES, TASKS), random.uniform(0, 2, TASKS)
    compute, fronthaul, latency = shared_out(bits, flop, capacity, cloud, pool, ready)
    in_cloud, group = pool >= NODES, np.minimum(pool, NODES)
    for own in (group == index for index in set(group)):
        least = convex_finish(bits[own], flop[own], capacity, cloud, pool[own], ready[own])
        assert latency[own] == pytest.approx(least, rel=1e-6)
    used = np.bincount(pool, np.where(in_cloud, fronthaul, compute), 2 * NODES)
    assert used[pool] == pytest.approx(capacity[pool], rel=1e-12)
    assert compute[in_cloud].sum() == pytest.approx(cloud, rel=1e-12)
