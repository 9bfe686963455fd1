"""Kinds of network, for benchmarks and tests. Each is a scenario, drawn from the channel model of arXiv 1907.08759."""

from typing import Any

import numpy as np

from fran_solver.scenarios import draw_snapshot
from fran_solver.schema.scenario import Scenario

Family = dict[str, Any]

_MIXED = {"device_antennas": [1, 2, 4], "node_antennas": [8, 4, 2, 6]}
FAMILIES: dict[str, Family] = {
    "paper": {},
    "light tasks": {"task_bits": 6e4, "task_flop": 7e7, "node_flop_per_s": 2e11, "fronthaul_bit_per_s": 2e8},
    "bulky tasks": {"task_bits": 1e6, "task_flop": 2e8, "node_flop_per_s": 6e11, "fronthaul_bit_per_s": 2e8},
    "weak signal": {"noise_power_w": 1e3},
    "mixed antennas": _MIXED,
    "few antennas": {"device_antennas": 1, "node_antennas": 2},
    "uneven": {**_MIXED, "links_per_device": 3, "spread_decades": 1.5},
    "24 devices": {"devices": 24, "nodes": 6, "cloud_flop_per_s": 3e12},
    "100 devices": {"devices": 100, "nodes": 10, "cloud_flop_per_s": 5e12, "links_per_device": 5},
}


def draw(family: Family, seed: int) -> dict[str, Any]:
    """One snapshot, as the JSON that a caller would post.

    Besides a scenario's fields, a family may have `spread_decades`: each task size and node capacity is then off by up
    to that many decades, either way.
    """
    fields = {**family, "seed": seed}
    spread, random = fields.pop("spread_decades", 0), np.random.default_rng(seed)
    snapshot = draw_snapshot(Scenario(**fields)).model_dump(exclude_none=True)
    for item in snapshot["nodes"] + snapshot["devices"]:
        for name in sorted(item.keys() & {"compute_flop_per_s", "fronthaul_bit_per_s", "task_bits", "task_flop"}):
            item[name] *= 10 ** random.uniform(-spread, spread)
    return snapshot
