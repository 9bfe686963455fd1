"""Kinds of network, for benchmarks and tests. Each is a scenario, drawn from the channel model of arXiv 1907.08759."""

from copy import deepcopy
from typing import Any

import numpy as np

from fran_solver.scenarios import scenario
from fran_solver.schema.snapshot import Snapshot, max_power_watts, noise_watts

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
    "operated": {"operated": True},
    "city": {"city": True},
    "24 devices": {"devices": 24, "nodes": 6, "cloud_flop_per_s": 3e12},
    "100 devices": {"devices": 100, "nodes": 10, "cloud_flop_per_s": 5e12, "links_per_device": 5},
}
COOPERATIVE = ("paper", "light tasks", "bulky tasks", "weak signal", "mixed antennas", "24 devices")


def of_scale(devices: int) -> Family:
    """With ten links for each device, and the same density of devices and nodes at any size."""
    sizes = {"devices": devices, "nodes": devices // 10, "radius_m": 100 * devices**0.5}
    return {**sizes, "cloud_flop_per_s": 5e10 * devices, "links_per_device": 10}


DENSE_CITIES = {f"city, {name}": {**FAMILIES[name], "city": True} for name in ("24 devices", "100 devices")}
# With too few antennas to steer around all others. They are for fitting and for tests.
INTERFERING: dict[str, Family] = {
    "10 devices": {"nodes": 3, "device_antennas": 2, "node_antennas": 3, "spread_decades": 0.3},
    "13 devices": {"devices": 13, "nodes": 3, "device_antennas": 2, "node_antennas": 4},
    "18 devices": {**FAMILIES["bulky tasks"], "devices": 18, "spread_decades": 0.1},
    "20 devices": {**_MIXED, "devices": 20, "nodes": 5},
    "30 devices": {"devices": 30, "nodes": 8, "device_antennas": 3, "node_antennas": 3, "spread_decades": 0.4},
    "40 devices": {**_MIXED, "devices": 40, "nodes": 6, "links_per_device": 3},
    "80 devices": {**_MIXED, "devices": 80, "nodes": 12, "links_per_device": 4, "cloud_flop_per_s": 4e12},
}
# No parameter was fitted on these.
UNFITTED: dict[str, Family] = {
    "16 devices of two antennas": {"devices": 16, "device_antennas": 2, "node_antennas": 4, "spread_decades": 0.2},
    "20 bulky tasks": {**FAMILIES["bulky tasks"], "devices": 20, "nodes": 6},
    "22 light tasks, small nodes": {**FAMILIES["light tasks"], "devices": 22, "nodes": 9, "node_antennas": 2},
    "city, 36 devices of two antennas": {"devices": 36, "nodes": 7, "device_antennas": 2, "city": True},
    "60 devices, mixed antennas": {**_MIXED, "devices": 60, "nodes": 8, "links_per_device": 4, "spread_decades": 0.3},
    "city, 300 × 30": {**of_scale(300), "city": True},
}
NON_COOPERATIVE = FAMILIES | DENSE_CITIES | UNFITTED


def draw(family: Family, seed: int) -> dict[str, Any]:
    """One snapshot, as the JSON that a caller would post.

    Besides a scenario's fields, a family may have `spread_decades`: each task size and node capacity is then off by up
    to that many decades, either way. With `operated`, the cloud has a delay, and the devices have weights, processors
    and restrictions. With `city`, each link has a few paths, and buildings shadow it.
    """
    fields = {**family, "seed": seed}
    spread, random = fields.pop("spread_decades", 0), np.random.default_rng(seed)
    is_operated, is_city = fields.pop("operated", False), fields.pop("city", False)
    snapshot = scenario(**fields).model_dump(exclude_defaults=True)
    for item in snapshot["nodes"] + snapshot["devices"]:
        for name in sorted(item.keys() & {"compute_flop_per_s", "fronthaul_bit_per_s", "task_bits", "task_flop"}):
            item[name] *= 10 ** random.uniform(-spread, spread)
    if is_operated:
        _add_operators_fields(snapshot, random)
    for link in snapshot["channels"] if is_city else ():
        _make_urban(link, random)
    return snapshot


def weakened(snapshot: dict[str, Any], air_times_s: dict[int, float]) -> dict[str, Any]:
    """A copy in which the devices at these places need so long on their best links, even alone."""
    copy = deepcopy(snapshot)
    model = Snapshot.model_validate(snapshot)
    noise = {node.id: noise_watts(node) for node in model.nodes}
    for place, seconds in air_times_s.items():
        device = model.devices[place]
        links = [link for link in copy["channels"] if link["device"] == device.id]
        gains = [np.array(link["re"]) + 1j * np.array(link["im"]) for link in links]
        best = max(np.linalg.norm(gain, 2) ** 2 / noise[link["node"]] for gain, link in zip(gains, links, strict=True))
        scale = np.sqrt((2 ** (device.task_bits / seconds / model.bandwidth_hz) - 1) / best / max_power_watts(device))
        for gain, link in zip(gains, links, strict=True):
            link.update(re=(scale * gain.real).tolist(), im=(scale * gain.imag).tolist())
    return copy


def with_stragglers(snapshot: dict[str, Any], seed: int) -> tuple[dict[str, Any], list[int]]:
    """A copy in which one to three devices need 30 ms to 3 s on the air, and their places."""
    random = np.random.default_rng(seed)
    places = random.choice(len(snapshot["devices"]), 1 + seed % 3, replace=False).tolist()
    return weakened(snapshot, {place: 10 ** random.uniform(-1.5, 0.5) for place in places}), places


def faded(snapshot: dict[str, Any], likeness: float, random: np.random.Generator) -> dict[str, Any]:
    """A copy a moment later: each link keeps its strength, and this correlation with what it was."""
    channels = []
    for link in snapshot["channels"]:
        old = np.array([link["re"], link["im"]])
        new = likeness * old + np.sqrt((1 - likeness**2) * (old**2).mean()) * random.standard_normal(old.shape)
        re, im = (new * np.linalg.norm(old) / np.linalg.norm(new)).tolist()
        channels.append({**link, "re": re, "im": im})
    return {**snapshot, "channels": channels}


def _make_urban(link: dict[str, Any], random: np.random.Generator) -> None:
    """Four plane waves between linear arrays, each 8 dB weaker than the last, behind 8 dB of loss and up to 80 more."""
    old = np.array(link["re"]) + 1j * np.array(link["im"])
    ends = (np.exp(1j * np.pi * np.outer(range(size), np.sin(random.uniform(0, 2 * np.pi, 4)))) for size in old.shape)
    gain = next(ends) * (random.normal(size=(4, 2)) @ [1, 1j] * 10 ** (-0.4 * np.arange(4))) @ next(ends).T
    loss_db = 8 + 80 * random.random() ** 1.5
    gain *= np.linalg.norm(old) / np.linalg.norm(gain) * 10 ** (-loss_db / 20)
    link.update(re=gain.real.tolist(), im=gain.imag.tolist())


def _add_operators_fields(snapshot: dict[str, Any], random: np.random.Generator) -> None:
    snapshot["cloud"]["delay_s"] = random.uniform(0, 1e-3)
    nodes = [node["id"] for node in snapshot["nodes"]]
    for device in snapshot["devices"]:
        device["weight"] = 2 ** random.uniform(-1, 1)
        if random.random() < 0.6:
            device["local_flop_per_s"] = device["task_flop"] / random.uniform(1e-3, 4e-3)
        if random.random() < 0.3:
            device["allowed_nodes"] = random.choice(nodes, (len(nodes) + 1) // 2, replace=False).tolist()
        if random.random() < 0.3:
            device["allowed_compute_at"] = random.choice(["fog", "cloud", "device"], 2, replace=False).tolist()
