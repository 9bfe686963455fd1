"""Seeded snapshots from the channel model of arXiv 1907.08759, for benchmarks and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

CELL_RADIUS_M = 1000


@dataclass(frozen=True)
class Family:
    """A kind of network. Each sequence repeats as often as needed. The defaults are the paper's first example."""

    devices: int = 10
    nodes: int = 4
    device_antennas: Sequence[int] = (4,)
    node_antennas: Sequence[int] = (8,)
    task_bits: Sequence[float] = (2e4,) * 3 + (4e4,) * 4 + (6e4,) * 3
    task_flop: Sequence[float] = (2e8,) * 3 + (6e8,) * 4 + (8e8,) * 3
    node_flop_per_s: Sequence[float] = (3e11, 4e11, 4e11, 5e11)
    fronthaul_bit_per_s: Sequence[float] = (3e7, 3.5e7, 4e7, 5e7)
    cloud_flop_per_s: float = 2e12
    noise_power_w: float = 1e-3
    links_per_device: int | None = None
    spread_decades: float = 0  # each task size and node capacity is off by up to this many, either way


FAMILIES = {
    "paper": Family(),
    "light tasks": Family(task_bits=[6e4], task_flop=[7e7], node_flop_per_s=[2e11], fronthaul_bit_per_s=[2e8]),
    "bulky tasks": Family(task_bits=[1e6], task_flop=[2e8], node_flop_per_s=[6e11], fronthaul_bit_per_s=[2e8]),
    "weak signal": Family(noise_power_w=1e3),
    "mixed antennas": Family(device_antennas=[1, 2, 4], node_antennas=[8, 4, 2, 6]),
    "few antennas": Family(device_antennas=[1], node_antennas=[2]),
    "uneven": Family(device_antennas=[1, 2, 4], node_antennas=[8, 4, 2, 6], links_per_device=3, spread_decades=1.5),
    "24 devices": Family(devices=24, nodes=6, cloud_flop_per_s=3e12),
    "100 devices": Family(devices=100, nodes=10, cloud_flop_per_s=5e12, links_per_device=5),
}


def draw(family: Family, seed: int) -> dict[str, Any]:
    """One snapshot, as the JSON that a caller would post."""
    random = np.random.default_rng(seed)
    node_places, device_places = _places(random, family.nodes), _places(random, family.devices)
    nodes = [
        {
            "id": f"fog-{index + 1}",
            "antennas": _nth(family.node_antennas, index),
            "noise_power_w": family.noise_power_w,
            "compute_flop_per_s": _nth(family.node_flop_per_s, index),
            "fronthaul_bit_per_s": _nth(family.fronthaul_bit_per_s, index),
            "position_m": [place.real, place.imag],
        }
        for index, place in enumerate(node_places.tolist())
    ]
    devices = [
        {
            "id": f"ue-{index + 1}",
            "antennas": _nth(family.device_antennas, index),
            "max_power_w": 1.0,
            "task_bits": _nth(family.task_bits, index),
            "task_flop": _nth(family.task_flop, index),
            "position_m": [place.real, place.imag],
        }
        for index, place in enumerate(device_places.tolist())
    ]
    distance = np.maximum(abs(device_places[:, None] - node_places), 10)
    variance = (2000 / distance) ** 3 * 10 ** (random.normal(0, 8, distance.shape) / 10)
    channels = []
    for device, row in zip(devices, variance, strict=True):
        for index in sorted(np.argsort(-row)[: family.links_per_device]):
            re, im = random.normal(0, np.sqrt(row[index]), (2, nodes[index]["antennas"], device["antennas"])).tolist()
            channels.append({"device": device["id"], "node": nodes[index]["id"], "re": re, "im": im})
    for item in nodes + devices:
        for name in sorted(item.keys() & {"compute_flop_per_s", "fronthaul_bit_per_s", "task_bits", "task_flop"}):
            item[name] *= 10 ** random.uniform(-family.spread_decades, family.spread_decades)
    cloud = {"compute_flop_per_s": family.cloud_flop_per_s}
    return {"bandwidth_hz": 20e6, "cloud": cloud, "nodes": nodes, "devices": devices, "channels": channels}


def _places(random: np.random.Generator, count: int) -> np.ndarray:
    return np.round(CELL_RADIUS_M * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count)), 1)


def _nth(values: Sequence[Any], index: int) -> Any:
    return values[index % len(values)]
