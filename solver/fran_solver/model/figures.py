"""What is reported of each device, in true units."""

import math
from typing import Any

import numpy as np

from fran_solver.model.arrays import Complexes, Reals
from fran_solver.model.latency import Timing
from fran_solver.model.network import Network

_PARTS = ("radio_s", "fronthaul_s", "delay_s", "compute_s", "total_s")


def latencies(network: Network, timing: Timing) -> Reals:
    """Each device's four parts and their total [5, K], without its weight."""
    with np.errstate(over="ignore"):
        parts = np.array([timing.air.radio_s, timing.fronthaul_s, timing.delay_s, timing.compute_s]) / network.weight
        return np.vstack([parts, parts[0] + parts[1] + parts[2] + parts[3]])


def powers(network: Network, beams: Complexes) -> Reals:
    """[K], in W."""
    return np.asarray((np.abs(beams) ** 2).sum(axis=1) * network.max_power)


def device_figures(network: Network, beams: Complexes, power: Reals, timing: Timing) -> list[dict[str, Any]]:
    """The fields of a `DeviceDecision` but for its id and route, with None for whatever is infinite."""
    vectors, shares = beams * np.sqrt(network.max_power)[:, None], timing.shares
    columns = np.column_stack([power, timing.air.sinr, timing.air.rate, shares.fronthaul, shares.compute]).tolist()
    rows = zip(vectors, network.radio.device_antennas, columns, latencies(network, timing).T.tolist(), strict=True)
    return [
        {
            "beamformer": {"re": vector[:antennas].real.tolist(), "im": vector[:antennas].imag.tolist()},
            "power_w": watts,
            "sinr_db": 10 * math.log10(sinr) if sinr > 0 else None,
            "transmit_energy_j": finite_or_none(watts * times[0]) if watts else 0.0,
            "rate_bit_per_s": rate,
            "fronthaul_bit_per_s": fronthaul,
            "compute_flop_per_s": compute,
            "latency": dict(zip(_PARTS, map(finite_or_none, times), strict=True)),
        }
        for vector, antennas, (watts, sinr, rate, fronthaul, compute), times in rows
    ]


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
