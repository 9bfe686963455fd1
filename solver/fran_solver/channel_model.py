"""Seeded snapshots from the channel model of arXiv 1907.08759.

At the distance d, each gain's real and imaginary parts have the variance (2000 m/d)³ β, with 8 dB of log-normal
shadowing β. Every node, device and link has a random stream of its own. So a scenario with more devices, other tasks
or fewer links changes nothing else, and two snapshots can be compared like for like.

Subbands sample a frequency response that passes through the flat channel at the band's middle. It comes from paths
of equal mean power at exponential delays, so gains that are Δf apart have the correlation 1/(1 + j2π Δf spread).
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from fran_solver.schema.base import Fault, refuse
from fran_solver.schema.fields import in_space
from fran_solver.schema.link_faults import MAX_SNR_DB
from fran_solver.schema.packed import PackedChannels, pack
from fran_solver.schema.paths import subband_middles
from fran_solver.schema.scenario import Scenario
from fran_solver.schema.snapshot import Snapshot

_REFERENCE_M, _PATH_LOSS_EXPONENT, _SHADOWING_DB = 2000, 3, 8
# The model has no limit as d goes to 0.
_LEAST_DISTANCE_M = 10
# More digits would double a snapshot's size, and say nothing.
_DIGITS = 6
_PATHS_PER_LINK = 24
_NODE, _DEVICE, _SHADOWING, _STRENGTH, _DIRECTION, _PATHS, _DEADLINE = range(7)

Value = TypeVar("Value")


class _Link(NamedTuple):
    device: int
    node: int
    variance: float  # of a real or an imaginary part
    parts: NDArray[np.float64]  # [real or imaginary, node antenna, device antenna], at the band's middle


def draw_snapshot(scenario: Scenario) -> Snapshot:
    """Raises pydantic's ValidationError, with a path into the scenario, if a link comes out too strong."""
    nodes, devices = _nodes(scenario), _devices(scenario)
    links = _links(scenario, devices, nodes)
    return Snapshot.model_validate(
        {
            "bandwidth_hz": scenario.bandwidth_hz,
            "radio": scenario.radio,
            "cloud": {"compute_flop_per_s": scenario.cloud_flop_per_s} if scenario.cloud_flop_per_s else None,
            "nodes": nodes,
            "devices": devices,
            "channels": None if scenario.is_packed else [_listed(link, devices, nodes) for link in links],
            "packed_channels": _packed(scenario, links) if scenario.is_packed else None,
        }
    )


def _nodes(scenario: Scenario) -> list[dict[str, Any]]:
    count = scenario.node_count
    return [
        {
            "id": f"fog-{index + 1}",
            "antennas": _in_turn(scenario.node_antennas, index),
            "noise_power_w": scenario.noise_power_w,
            "compute_flop_per_s": _in_turn(scenario.node_flop_per_s, index),
            "fronthaul_bit_per_s": _in_turn(scenario.fronthaul_bit_per_s, index),
            "position_m": position,
        }
        for index, position in enumerate(scenario.node_positions_m or _random_positions(scenario, _NODE, count))
    ]


def _devices(scenario: Scenario) -> list[dict[str, Any]]:
    count = scenario.device_count
    columns = scenario.optional_device_fields
    if scenario.deadline_range_s:
        columns["deadline_s"] = _random_deadlines(scenario, *scenario.deadline_range_s)
    return [
        {
            "id": f"ue-{index + 1}",
            "antennas": _in_turn(scenario.device_antennas, index),
            "max_power_w": scenario.max_power_w,
            "task_bits": _in_turn(scenario.task_bits, index),
            "task_flop": _in_turn(scenario.task_flop, index),
            "position_m": position,
            **{name: _in_turn(values, index) for name, values in columns.items()},
        }
        for index, position in enumerate(scenario.device_positions_m or _random_positions(scenario, _DEVICE, count))
    ]


def _random_positions(scenario: Scenario, kind: int, count: int) -> list[list[float]]:
    """Uniform in the disc."""
    area, turn = _stream(scenario, kind).random((count, 2)).T
    places = scenario.radius_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return [[_short(place.real), _short(place.imag)] for place in places]


def _random_deadlines(scenario: Scenario, least: float, most: float) -> list[float]:
    """Log-uniform. Rounding must not take one out of the range."""
    drawn = least * (most / least) ** _stream(scenario, _DEADLINE).random(scenario.device_count)
    return [min(max(_short(deadline), least), most) for deadline in drawn]


def _links(scenario: Scenario, devices: list[dict[str, Any]], nodes: list[dict[str, Any]]) -> Iterator[_Link]:
    """A Gaussian matrix is its norm times a uniform direction. So only the links that are kept need a whole matrix."""
    node_places = np.array([in_space(node["position_m"]) for node in nodes])
    node_antennas = np.array([node["antennas"] for node in nodes])
    for k, device in enumerate(devices):
        distance = np.linalg.norm(node_places - in_space(device["position_m"]), axis=1)
        shadowing = 10 ** (_stream(scenario, _SHADOWING, k).normal(0, _SHADOWING_DB, len(nodes)) / 10)
        variance = (_REFERENCE_M / np.maximum(distance, _LEAST_DISTANCE_M)) ** _PATH_LOSS_EXPONENT * shadowing
        strength = variance * _stream(scenario, _STRENGTH, k).chisquare(2 * node_antennas * device["antennas"])
        refuse(_strength_faults(scenario, strength.max()))
        for index in sorted(np.argsort(-strength)[: scenario.links_per_device].tolist()):
            parts = _stream(scenario, _DIRECTION, k, index).normal(size=(2, node_antennas[index], device["antennas"]))
            norm = math.sqrt(strength[index])
            parts = np.round(parts * (norm / np.linalg.norm(parts)), _DIGITS - math.floor(math.log10(norm)))
            yield _Link(k, index, variance[index], parts)


def _listed(link: _Link, devices: list[dict[str, Any]], nodes: list[dict[str, Any]]) -> dict[str, Any]:
    re, im = link.parts.tolist()
    return {"device": devices[link.device]["id"], "node": nodes[link.node]["id"], "re": re, "im": im}


def _packed(scenario: Scenario, links: Iterator[_Link]) -> PackedChannels:
    shape, subbands = scenario.shape, scenario.drawn_subbands
    gains = np.zeros((shape.links, subbands, shape.node_antennas, shape.device_antennas), np.complex64)
    senders, receivers = [], []
    for matrices, link in zip(gains, links, strict=True):
        flat = link.parts[0] + 1j * link.parts[1]
        drawn = _response(scenario, link, flat) if subbands > 1 else flat[None]
        refuse(_strength_faults(scenario, np.linalg.norm(drawn, axis=(1, 2)).max() ** 2))
        matrices[:, : flat.shape[0], : flat.shape[1]] = drawn
        senders.append(link.device)
        receivers.append(link.node)
    return pack(senders, receivers, gains)


def _response(scenario: Scenario, link: _Link, flat: NDArray[Any]) -> NDArray[Any]:
    """Gaussian paths with a given sum are distributed as independent ones that are all shifted alike to reach it."""
    random = _stream(scenario, _PATHS, link.device, link.node)
    delays = random.exponential(scenario.delay_spread_s, _PATHS_PER_LINK)
    re, im = random.normal(0, math.sqrt(link.variance / _PATHS_PER_LINK), (2, _PATHS_PER_LINK, flat.size))
    paths = re + 1j * im
    paths += (flat.ravel() - paths.sum(axis=0)) / _PATHS_PER_LINK
    frequencies = subband_middles(scenario.drawn_subbands) * scenario.bandwidth_hz
    return np.reshape(np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ paths, (-1, *flat.shape))


def _strength_faults(scenario: Scenario, strength: float) -> Iterator[Fault]:
    snr_db = 10 * math.log10(strength * scenario.max_power_w / scenario.noise_power_w)
    if snr_db > MAX_SNR_DB - 0.01:  # the margin is for the rounding
        field = "noise_power_w" if "noise_power_w" in scenario.model_fields_set else "max_power_w"
        detail = f"max_power_w over noise_power_w gives an SNR of {snr_db:.0f} dB, over the limit of {MAX_SNR_DB} dB"
        yield Fault((field,), detail)


def _stream(scenario: Scenario, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=key))


def _short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _in_turn(values: Sequence[Value], index: int) -> Value:
    return values[index % len(values)]
