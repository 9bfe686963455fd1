"""Warnings for values that no real network has, and that a wrong unit or a writer's habit would explain."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from fran_solver.problem.read import Reading
from fran_solver.schema.base import quote
from fran_solver.schema.decision import Decision, DecisionWarning, DeviceDecision, TaskDecision
from fran_solver.schema.snapshot import Device, Node, Snapshot, noise_watts
from fran_solver.schema.tasks import Task

# Between one pair of antennas. 23 dBm from a metre away, over 20 MHz of noise, give about 75 dB.
_MOST_SNR_DB = 110
_LEAST_SNR_DB = -30  # of the best link of all
_LEAST_LATENCY_S, _MOST_LATENCY_S = 1e-6, 60
# With more noise than this, powers are on a scale of the caller's own, and only their ratios mean anything.
_MOST_REAL_NOISE_W = 1e-6
# Half the thermal noise at 290 K, which leaves room for rounding and for a cold antenna.
_LEAST_NOISE_W_PER_HZ = 2e-21
_RADIO_ADVICE = "Check that gains are amplitudes with the path loss in them, and that powers and noise are in W or dBm."


class _Range(NamedTuple):
    field: str
    least: float  # 0 is never a mistake of unit
    most: float
    advice: str


_BANDWIDTH = _Range("bandwidth_hz", 1e3, 1e11, "in Hz: 20 MHz is 20e6")
_COMPUTE = _Range("compute_flop_per_s", 1e6, 1e21, "in flop/s: 300 Gflop/s is 3e11")
_CLOUD = (_COMPUTE, _Range("delay_s", 0, 0.999, "in s: 5 ms is 0.005"))
_BETWEEN_NODES = _Range("node_to_node_delay_s", 0, 0.999, "in s: 1 ms is 0.001")
_RADIO = (_Range("access_delay_s", 0, 0.4, "in s: 1 ms is 0.001"), _Range("handover_s", 0, 4, "in s: 10 ms is 0.01"))
_NODE = (_COMPUTE, _Range("fronthaul_bit_per_s", 1e4, math.inf, "in bit/s: 50 Mbit/s is 5e7"))
_BITS, _FLOP, _DEADLINE = _TASK = (
    _Range("bits", 8, math.inf, "in bit: 2 Mbit is 2e6"),
    _Range("flop", 1e3, math.inf, "in flop: 200 Mflop is 2e8"),
    _Range("deadline_s", 1e-6, math.inf, "in s: 5 ms is 0.005"),
)
_DEVICE = (
    _BITS._replace(field="task_bits"),
    _FLOP._replace(field="task_flop"),
    _Range("local_flop_per_s", 1e5, 1e18, "in flop/s: 10 Gflop/s is 1e10"),
    _DEADLINE,
    _Range("return_delay_s", 0, 0.999, "in s: 1 ms is 0.001"),
    _Range("local_joule_per_flop", 0, 1e-5, "in J/flop: 100 pJ is 1e-10"),
)
_POWERS = (
    _Range("max_power_w", 0, 10, "in W: for 23 dBm, give max_power_dbm"),
    _Range("circuit_power_w", 0, 9.99, "in W: 10 mW is 0.01"),
)


def unit_warnings(reading: Reading, decision: Decision) -> Iterator[DecisionWarning]:
    """At most one for each field."""
    snapshot = reading.snapshot
    for code, messages in (
        ("unlikely_value", _value_messages(snapshot)),
        ("unlikely_value", _noise_messages(snapshot)),
        ("unlikely_value", _width_messages(snapshot)),
        ("empty_restriction", _restriction_messages(snapshot)),
        ("unlikely_snr", _snr_messages(reading)),
        ("unlikely_latency", _task_messages(decision.tasks) if decision.tasks else _latency_messages(decision.devices)),
    ):
        yield from (DecisionWarning(code=code, message=message) for message in messages)


def _value_messages(snapshot: Snapshot) -> Iterator[str]:
    is_in_watts = all(noise_watts(node) <= _MOST_REAL_NOISE_W for node in snapshot.nodes)
    owners: tuple[tuple[str, Sequence[object], Sequence[_Range]], ...] = (
        ("the snapshot", [snapshot], [_BANDWIDTH, _BETWEEN_NODES]),
        ("the cloud", [snapshot.cloud] if snapshot.cloud else [], _CLOUD),
        ("the radio", [snapshot.radio] if snapshot.radio else [], _RADIO),
        ("node", snapshot.nodes, _NODE),
        ("device", snapshot.devices, (*_DEVICE, *_POWERS) if is_in_watts else _DEVICE),
        ("task", snapshot.tasks or [], _TASK),
    )
    for kind, items, ranges in owners:
        for field, least, most, advice in ranges:
            values = [*filter(None, map(attrgetter(field), items))]
            if values and not least <= min(values) <= max(values) <= most:
                odd = [item for item in items if (value := getattr(item, field)) and not least <= value <= most]
                owner = f"{kind} {quote(odd[0].id)}" if isinstance(odd[0], Node | Device | Task) else kind
                yield f"The {field} of {owner}, {getattr(odd[0], field):g}, is unlikely{_others(odd)}. It is {advice}."


def _noise_messages(snapshot: Snapshot) -> Iterator[str]:
    if snapshot.bandwidth_hz > _BANDWIDTH.most:  # That has its own warning.
        return
    least_w = _LEAST_NOISE_W_PER_HZ * snapshot.bandwidth_hz
    if odd := [node for node in snapshot.nodes if noise_watts(node) < least_w]:
        given_dbm, floor_dbm = (30 + 10 * math.log10(watts) for watts in (noise_watts(odd[0]), 2 * least_w))
        field = "noise_power_dbm" if odd[0].noise_power_w is None else "noise_power_w"
        yield (
            f"The {field} of node {quote(odd[0].id)}, {given_dbm:.0f} dBm, is under the thermal floor of "
            f"{floor_dbm:.0f} dBm{_others(odd)}. "
            "It is probably a density, for 1 Hz or a carrier: give the whole band's."
        )


def _others(odd: Sequence[object]) -> str:
    return f", and so is that of {len(odd) - 1:,} more" if len(odd) > 1 else ""


def _width_messages(snapshot: Snapshot) -> Iterator[str]:
    """Heights are left out, since they are in m even beside latitudes and longitudes."""
    places = [place for ends in (snapshot.nodes, snapshot.devices) for end in ends if (place := end.position_m)]
    width_m = max((max(axis) - min(axis) for axis in [*zip(*places, strict=False)][:2]), default=0)
    if 0 < width_m < 1:
        yield (
            f"The whole network is under a metre wide: its position_m span {width_m:.2g} m. They are in m, not in "
            "degrees or km. `fran import` and Snapshot.from_arrays project columns of latitude and longitude."
        )


def _restriction_messages(snapshot: Snapshot) -> Iterator[str]:
    for kind, items, fields in (
        ("device", snapshot.devices, ("allowed_nodes", "allowed_compute_at")),
        ("task", snapshot.tasks or [], ("runs_on", "allowed_compute_at")),
    ):
        for field in fields:
            # What is pinned to its own processor or to the cloud may need no node.
            empty = (
                each
                for each in items
                if getattr(each, field) == [] and (field == "allowed_compute_at" or not each.allowed_compute_at)
            )
            if first := next(empty, None):
                yield (
                    f"The {field} of {kind} {quote(first.id)} is empty, which allows none. "
                    "To allow all, leave it out or give null, which is NaN in MATLAB."
                )


def _snr_messages(reading: Reading) -> Iterator[str]:
    network = reading.problem.network
    best = max(snrs := network.links["best_snr"].tolist(), default=0)
    if 0 < best < 10 ** (_LEAST_SNR_DB / 10):
        yield f"Even the best link has an SNR of only {10 * math.log10(best):.0f} dB. {_RADIO_ADVICE}"
    if best > (most := 10 ** (_MOST_SNR_DB / 10)):  # No mean over a link's antennas exceeds its best SNR.
        snr, loudest = max(((abs(network.gain_of(e)) ** 2).mean(), e) for e, own in enumerate(snrs) if own > most)
        k, node = network.links[loudest].sender, network.links[loudest].node
        if (decibels := 10 * math.log10(snr)) > _MOST_SNR_DB:
            link = f"The link from {quote(reading.devices[k].id)} to {quote(reading.nodes[node].id)}"
            yield f"{link} has an SNR of {decibels:.0f} dB for each pair of antennas. {_RADIO_ADVICE}"


def _latency_messages(devices: list[DeviceDecision]) -> Iterator[str]:
    """A long latency is no surprise within a deadline that is longer still."""
    slowest = max(devices, key=lambda device: device.latency.total_s, default=None)
    most_s = math.inf if slowest and slowest.meets_deadline else _MOST_LATENCY_S
    if slowest and not _LEAST_LATENCY_S <= slowest.latency.total_s < most_s:
        parts = slowest.latency.model_dump(exclude={"total_s"})
        yield (
            f"The slowest device, {quote(slowest.id)}, takes {slowest.latency.total_s:.3g} s, most of it in "
            f"{max(parts, key=parts.__getitem__)}. Check the units of its task, its channels and the capacities."
        )


def _task_messages(tasks: list[TaskDecision]) -> Iterator[str]:
    slowest = max(tasks, key=attrgetter("latency_s"))
    if slowest.latency_s - slowest.age_s >= _MOST_LATENCY_S and not slowest.meets_deadline:
        yield (
            f"The slowest task, {quote(slowest.id)}, takes {slowest.latency_s - slowest.age_s:.3g} s from now. "
            "Check the units of the tasks, the channels and the capacities."
        )
