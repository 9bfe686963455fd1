"""Random snapshots, for property tests."""

import math
from functools import cache
from typing import get_args

import numpy as np
from hypothesis import strategies as st

from fran_solver import Snapshot
from fran_solver.problem.read import read_problem
from fran_solver.schema.radio import Precoding
from tests.physics import complex_array


@cache
def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@cache
def maybe_zero(values):
    return st.one_of(values, values, st.just(0))


@st.composite
def snapshots(draw, amounts=decades, snr_decades=(-10, 9)):
    """Small networks with gaps of every kind, and with channels of full rank, of rank one, and shared."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = [
        {
            "id": f"n{index}",
            "antennas": draw(st.integers(1, 6)),
            "noise_power_w": 1e-12,
            "compute_flop_per_s": draw(maybe_zero(amounts(8, 13))),
            "fronthaul_bit_per_s": draw(maybe_zero(amounts(5, 10))),
        }
        for index in range(draw(st.integers(1, 4)))
    ]
    devices = [
        {
            "id": f"d{index}",
            "antennas": draw(st.integers(1, 5)),
            "max_power_w": 0.1,
            "task_bits": draw(amounts(2, 7)),
            "task_flop": draw(amounts(5, 11)),
        }
        for index in range(draw(st.integers(1, 7)))
    ]
    channels = []
    for device in devices:
        for node in nodes:
            shape = node["antennas"], device["antennas"]
            kind = draw(st.sampled_from(["random", "random", "random", "ones", "zero", "unlisted"]))
            gain = random.normal(size=(*shape, 2)) @ [1, 1j] if kind == "random" else np.full(shape, kind == "ones")
            gain = gain * np.sqrt(10 ** random.uniform(*snr_decades) * 1e-11 / gain.size)
            if kind != "unlisted":
                link = {"device": device["id"], "node": node["id"]}
                channels.append({**link, "re": gain.real.tolist(), "im": gain.imag.tolist()})
    cloud = {"cloud": {"compute_flop_per_s": draw(maybe_zero(amounts(9, 14)))}} if draw(st.integers(0, 3)) else {}
    return {"bandwidth_hz": draw(amounts(5, 9)), **cloud, "nodes": nodes, "devices": devices, "channels": channels}


@st.composite
def operated(draw, plain=None, amounts=decades, is_local=True):
    """With a delay, and with weights, restrictions and processors on some of the devices."""
    snapshot = draw(snapshots() if plain is None else plain)
    if "cloud" in snapshot:
        snapshot["cloud"]["delay_s"] = draw(maybe_zero(amounts(-5, -1)))
    fields = {
        "weight": amounts(-2, 2).map(lambda weight: min(weight, 1e9)),
        "allowed_nodes": st.lists(st.sampled_from([node["id"] for node in snapshot["nodes"]]), unique=True),
        "allowed_compute_at": st.lists(st.sampled_from(["fog", "cloud", "device"]), unique=True),
        **({"local_flop_per_s": amounts(7, 12)} if is_local else {}),
    }
    for device in snapshot["devices"]:
        device.update(draw(st.fixed_dictionaries({}, optional=fields)))
    return snapshot


@st.composite
def with_deadlines(draw, plain, amounts=decades, scheme="non_cooperative"):
    """With deadlines near what each device needs alone, so that some must give way, and any of the other fields."""
    snapshot = draw(plain)
    costs = read_problem(Snapshot.model_validate(snapshot), scheme).problem.costs_alone().tolist()
    fields = {
        "value": amounts(-2, 2),
        "amplifier_efficiency": decades(-2, 0),
        "circuit_power_w": amounts(-6, 0),
        "energy_weight": maybe_zero(amounts(-2, 2)),
    }
    for k, device in enumerate(snapshot["devices"]):
        cost = costs[k] if costs[k] < math.inf else 1
        alone_s = cost / device.get("weight", 1)
        device["deadline_s"] = min(max(alone_s * draw(st.sampled_from([0.9, 1, 1.1, 1.5, 2, 3, 30])), 1e-9), 1e9)
        device["local_joule_per_flop"] = draw(maybe_zero(amounts(-16, -9)))
        device["return_delay_s"] = draw(st.sampled_from([0, 0, 0.05 * device["deadline_s"]]))
        device.update(draw(st.fixed_dictionaries({}, optional=fields)))
    return snapshot


def any_amount(*_):
    return decades(-9, 29.9)


extreme_snapshots = snapshots(amounts=any_amount, snr_decades=(-30, 18))


@st.composite
def with_radio(draw, plain):
    """With any of a radio's fields, codebooks where the antennas allow them, and some links that vary over the band."""
    snapshot, random = draw(plain), np.random.default_rng(draw(st.integers(0, 2**32)))
    fields = {
        "subbands": st.sampled_from([1, 2, 5, 8, 12, 17]),
        "allocation": st.sampled_from(["contiguous", "whole_band"]),
        "uplink_share": st.floats(0.01, 1),
        "snr_gap_db": st.floats(0, 20),
        "max_bit_per_s_per_hz": st.sampled_from([0.1, 240 / 1024, 2464 / 1024, 3, 12]),
        "mcs_table": st.sampled_from(["qam64", "qam256"]),
        "receiver_distortion": decades(-6, 0),
        "access_delay_s": decades(-5, -1),
        "power_reduction": st.booleans(),
        "max_devices_per_subband": st.sampled_from([None, 1, 2, 50]),
        "max_subbands_per_device": st.sampled_from([None, 1, 3, 20]),
    }
    snapshot["radio"] = {name: draw(values) for name, values in fields.items() if random.random() < 0.7}
    if snapshot["radio"].get("allocation") != "contiguous":
        snapshot["radio"].pop("max_subbands_per_device", None)
    for device in snapshot["devices"]:
        if device["antennas"] in (1, 2, 4):
            device["precoding"] = draw(st.sampled_from(get_args(Precoding)))
    channels = []
    for link in snapshot["channels"]:
        if random.random() < 0.3:
            channels.append(link)
            continue
        for subband in random.permutation(snapshot["radio"].get("subbands", 1)).tolist():
            gain = complex_array(link) * (random.random() > 0.1)
            gain = gain * random.random(gain.shape) * np.exp(2j * np.pi * random.random(gain.shape))
            channels.append({**link, "subband": subband, "re": gain.real.tolist(), "im": gain.imag.tolist()})
    return {**snapshot, "channels": channels}


@st.composite
def with_tasks(draw, plain):
    """The devices' own tasks give way to a list, of which some are under way, perhaps on a node that has failed."""
    snapshot, random = draw(plain), np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes, unit_s = [*(node["id"] for node in snapshot["nodes"]), "failed"], draw(decades(-3, 0))

    def some(**fields):
        return {name: value for name, value in fields.items() if random.random() < 0.4}

    def pick(options):
        return options[random.integers(len(options))]

    snapshot["tasks"] = []
    for device in snapshot["devices"]:
        own = {name: device.pop(name, None) for name in ("task_bits", "task_flop", "weight")}
        device |= some(node=pick(nodes), paused_s=unit_s * random.random(), return_delay_s=unit_s / 20)
        device |= some(circuit_power_w=0.01, energy_weight=pick([0, 3])) | {"local_joule_per_flop": 1e-12}
        for _ in range(random.integers(4)):
            task = {"bits": own["task_bits"] * pick([1, 1, 0.3]), "flop": own["task_flop"] * pick([1, 1, 0.3])}
            task |= {
                "id": f"t{len(snapshot['tasks'])}",
                "device": device["id"],
                "deadline_s": unit_s * pick([1, 3, 99]),
            }
            task |= some(age_s=2 * unit_s * random.random(), weight=pick([0.1, 7]), value=pick([0.5, 4]))
            task |= some(runs_on=[pick(nodes), pick(nodes)], allowed_compute_at=pick([["fog"], ["cloud", "device"]]))
            route = pick([("device", None), ("cloud", None), ("fog", None), ("fog", pick(nodes))])
            snapshot["tasks"].append(task | _progress(task, pick(nodes), *route, pick([0, 0, 0.4, 1, 1.5, 2, 2.9, 3])))
    snapshot["radio"] = snapshot.get("radio", {}) | some(handover_s=unit_s * random.random())
    return snapshot | some(node_to_node_delay_s=unit_s / 30)


def _progress(task, node, compute_at, compute_node, stages):
    """With so many of its three stages behind it."""
    sent, forwarded, done = (min(max(stages - before, 0), 1) for before in range(3))
    if compute_at == "device" or not stages:
        return {"compute_at": "device", "done_flop": done * task["flop"]} if done else {}
    is_forwarded = compute_at == "cloud" or compute_node not in (None, node)
    progress = {"sent_bits": sent * task["bits"], "forwarded_bits": is_forwarded * forwarded * task["bits"]}
    route = {"node": node, "compute_at": compute_at, **({"compute_node": compute_node} if compute_node else {})}
    return route | progress | {"done_flop": done * task["flop"]}
