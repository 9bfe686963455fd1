"""The model written out again, plainly and from the JSON alone, to hold the product's decisions against."""

import numpy as np
from pytest import approx  # noqa: PT013


def complex_array(value):
    return np.array(value["re"], float) + 1j * np.array(value["im"], float)


def watts(item, name):
    return item[f"{name}_w"] if f"{name}_w" in item else 10 ** (item[f"{name}_dbm"] / 10) / 1000


def close_to(value):
    return approx(value, rel=1e-6, abs=0)


def rate_of(snapshot, decision, plan):
    beams = {device["id"]: complex_array(device["beamformer"]) for device in decision["devices"]}
    node = next(node for node in snapshot["nodes"] if node["id"] == plan["node"])
    heard = {
        link["device"]: complex_array(link) @ beams[link["device"]] / np.sqrt(watts(node, "noise_power"))
        for link in snapshot["channels"]
        if link["node"] == node["id"] and link["device"] in beams
    }
    wanted = heard.pop(plan["id"])
    # In the interference's own basis its covariance is diagonal. The zero columns make that basis complete.
    basis, strength, _ = np.linalg.svd(np.column_stack([*heard.values(), np.zeros((len(wanted), len(wanted)))]))
    sinr = np.sum(abs(basis.conj().T @ wanted) ** 2 / (1 + strength**2))
    return snapshot["bandwidth_hz"] * np.log1p(sinr) / np.log(2)


def assert_feasible(snapshot, decision):
    """Every constraint holds, and every reported figure follows from the beams and the shares."""
    devices, plans = {device["id"]: device for device in snapshot["devices"]}, decision["devices"]
    unserved = [device["id"] for device in decision["unserved"]]
    assert [plan["id"] for plan in plans] == [name for name in devices if name not in unserved]
    for plan in plans:
        _assert_device(devices[plan["id"]], plan)
        assert plan["rate_bit_per_s"] == close_to(rate_of(snapshot, decision, plan))

    for node, load in zip(snapshot["nodes"], decision["nodes"], strict=True):
        own = [plan for plan in plans if plan["node"] == node["id"]]
        compute = sum(plan["compute_flop_per_s"] for plan in own if plan["compute_at"] == "fog")
        assert load["id"] == node["id"]
        assert close_to(compute) == load["compute_used_flop_per_s"] <= node["compute_flop_per_s"]
        fronthaul = sum(plan["fronthaul_bit_per_s"] for plan in own)
        assert close_to(fronthaul) == load["fronthaul_used_bit_per_s"] <= node["fronthaul_bit_per_s"]
    cloud = sum(plan["compute_flop_per_s"] for plan in plans if plan["compute_at"] == "cloud")
    assert cloud <= snapshot.get("cloud", {}).get("compute_flop_per_s", 0) * (1 + 1e-12)

    worst = max((plan["latency"]["total_s"] for plan in plans), default=0)
    assert 0 <= decision["lower_bound_s"] <= decision["objective_s"] == decision["max_latency_s"] == worst


def _assert_device(device, plan):
    beam = complex_array(plan["beamformer"])
    assert beam.shape == (device["antennas"],)
    assert plan["power_w"] == close_to(np.vdot(beam, beam).real)
    assert plan["power_w"] <= watts(device, "max_power") * (1 + 1e-12)
    assert plan["compute_flop_per_s"] > 0
    assert (plan["fronthaul_bit_per_s"] > 0) == (plan["compute_at"] == "cloud")
    parts = {
        "radio_s": device["task_bits"] / plan["rate_bit_per_s"],
        "fronthaul_s": device["task_bits"] / plan["fronthaul_bit_per_s"] if plan["compute_at"] == "cloud" else 0,
        "delay_s": 0,
        "compute_s": device["task_flop"] / plan["compute_flop_per_s"],
    }
    assert plan["latency"] == close_to({**parts, "total_s": sum(parts.values())})
