"""Kinds of network whose tasks have deadlines, for benchmarks and tests."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import drops, radio_drops
from fran_solver.schema.decision import Scheme

Drawn = dict[str, Any]

_CAMERA = {"task_bits": 4e5, "task_flop": 2e9, "deadline_s": 0.033}
_ROBOT = {"task_bits": 5e3, "task_flop": 2e7, "deadline_s": 0.005}
_SENSOR = {"task_bits": 1e3, "task_flop": 1e6, "deadline_s": 0.1}


class Family(NamedTuple):
    draw: Callable[[int], Drawn]
    scheme: Scheme = "non_cooperative"


def factory(cameras: int, robots: int, sensors: int, seed: int, nodes: int = 4) -> Drawn:
    """A hall with 100 MHz of a 5G radio, and a cloud that is 8 ms away."""
    tasks = [_CAMERA] * cameras + [_ROBOT] * robots + [_SENSOR] * sensors
    hall = radio_drops.Family(len(tasks), nodes, (4, 1), radio_drops.NR, is_hall=True, noise_power_w=2e-12)
    snapshot = radio_drops.draw(hall._replace(fronthaul_bit_per_s=1e8), seed) | {"bandwidth_hz": 1e8}
    snapshot["cloud"]["delay_s"] = 0.008
    for node in snapshot["nodes"]:
        node["compute_flop_per_s"] *= 1.5
    for device, task in zip(snapshot["devices"], tasks, strict=True):
        device.update(task, amplifier_efficiency=0.3, circuit_power_w=0.01)
    return snapshot


def _small_factory(seed: int) -> Drawn:
    return factory(6, 2, 0, seed, nodes=1) | {"bandwidth_hz": 1.6e7}


def with_deadlines(snapshot: Drawn, about_s: float, seed: int, circuit_power_w: float = 0) -> Drawn:
    """Deadlines of 0.7 to 1.4 times that, and values from 1 to 5."""
    random = np.random.default_rng([seed, 1])
    for device in snapshot["devices"]:
        device.update(deadline_s=about_s * 2 ** random.uniform(-0.5, 0.5), value=float(random.integers(1, 6)))
        device.update(circuit_power_w=circuit_power_w, local_joule_per_flop=10 ** random.uniform(-15, -12))
    return snapshot


def _on_paper_radio(fields: drops.Family, about_s: float, seed: int) -> Drawn:
    return with_deadlines(drops.draw(fields, seed), about_s, seed)


def _on_real_radio(family: radio_drops.Family, about_s: float, seed: int) -> Drawn:
    return with_deadlines(radio_drops.draw(family, seed), about_s, seed, circuit_power_w=0.01)


def _paper(name: str, about_s: float, scheme: Scheme = "non_cooperative", **fields: Any) -> Family:
    return Family(partial(_on_paper_radio, drops.FAMILIES[name] | fields, about_s), scheme)


def _real(name: str, about_s: float, **fields: Any) -> Family:
    return Family(partial(_on_real_radio, radio_drops.FAMILIES[name]._replace(**fields), about_s))


# All of their tasks can usually be in time.
RELAXED = {
    "factory 40": Family(partial(factory, 12, 12, 16)),
    "streets 12": _real("streets 12", 0.02),
    "streets 24": _real("streets 24", 0.03),
    "paper": _paper("paper", 0.004),
    "paper, bulky tasks": _paper("bulky tasks", 0.02),
    "paper, operated": _paper("operated", 0.004),
}
OVERLOADED = {
    "factory 48": Family(partial(factory, 36, 8, 4)),
    "streets 24": _real("streets 24", 0.005),
    "hall 32, Shannon": _real("hall 32, Shannon", 0.004),
    "paper, 24 devices": _paper("24 devices", 0.0014),
    "paper, 24 devices, cooperative": _paper("24 devices", 0.0014, "cooperative"),
    "paper, 16 with few antennas": _paper("few antennas", 0.002, devices=16),
    "paper, 100 devices": _paper("100 devices", 0.003),
}
# Overloaded, and small enough to try every set of devices.
SMALL = {
    "paper": _paper("paper", 0.0017, devices=8, nodes=2),
    "paper, cooperative": _paper("paper", 0.0009, "cooperative", devices=7, nodes=3),
    "few antennas": _paper("few antennas", 0.0016, devices=8, nodes=3),
    "bulky tasks": _paper("bulky tasks", 0.007, devices=8, nodes=2, node_antennas=4, device_antennas=2),
    "operated": _paper("operated", 0.0022, devices=8, nodes=2),
    "streets": _real("streets 12", 0.0042, devices=8, nodes=2),
    "hall": _real("hall 12", 0.013, devices=8),
    "factory": Family(_small_factory),
}
