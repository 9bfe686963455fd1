"""The model written out again, plainly and from the JSON alone, to hold the product's decisions against."""

import base64
from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
from pytest import approx  # noqa: PT013
from scipy.special import logsumexp

# 3GPP TS 38.214, tables 5.1.3.1-1 and -2: the bits of each symbol times the code rate, in 1024ths.
_SHARED = [1512, 1736, 1960, 2212, 2464, 2632], [2796, 3102, 3402, 3696, 3996, 4314, 4632, 4932, 5238, 5460, 5688]
MCS_TABLES = {
    "qam64": [240, 314, 386, 502, 616, 758, 898, 1052, 1204, 1358, 1360, *_SHARED[0], 2628, *_SHARED[1]],
    "qam256": [240, 386, 616, 898, 1204, *_SHARED[0], *_SHARED[1], 6032, 6376, 6728, 7080, 7332, 7584],
}
# By index: the bits of each symbol, and the β of the exponential effective SINR mapping.
_BITS = {"qam64": [2] * 10 + [4] * 7 + [6] * 12, "qam256": [2] * 5 + [4] * 6 + [6] * 9 + [8] * 8}
_BETAS = [4.27, 4.71, 5.16, 5.66, 6.16, 6.5], [10.97, 12.92, 14.96, 17.06, 19.33, 21.85, 24.51, 27.14, 29.94]
BETAS = {
    "qam64": [
        1.6,
        1.61,
        1.63,
        1.65,
        1.67,
        1.7,
        1.73,
        1.76,
        1.79,
        1.82,
        3.97,
        *_BETAS[0],
        9.95,
        *_BETAS[1],
        32.05,
        34.28,
    ],
    "qam256": [
        1.6,
        1.63,
        1.67,
        1.73,
        1.79,
        *_BETAS[0],
        *_BETAS[1],
        56.48,
        65,
        78.58,
        92.48,
        106.27,
        118.74,
        126.36,
        132.54,
    ],
}
POWER_LIMITS = {table: [10 ** -{6: 0.35, 8: 0.65}.get(bits, 0.3) for bits in _BITS[table]] for table in _BITS}
PAPER_RADIO = {
    "subbands": 1,
    "allocation": "whole_band",
    "uplink_share": 1,
    "snr_gap_db": 0,
    "max_bit_per_s_per_hz": np.inf,
    "mcs_table": None,
    "receiver_distortion": 0,
    "access_delay_s": 0,
    "power_reduction": True,
    "max_devices_per_subband": None,
    "max_subbands_per_device": None,
}


def complex_array(value):
    return np.array(value["re"], float) + 1j * np.array(value["im"], float)


def watts(item, name):
    return item[f"{name}_w"] if f"{name}_w" in item else 10 ** (item[f"{name}_dbm"] / 10) / 1000


def weight_of(device):
    return device.get("weight", 1 / device.get("deadline_s", 1))


def close_to(value):
    return approx(value, rel=1e-6, abs=0)


def radio_of(snapshot):
    given = {name: value for name, value in (snapshot.get("radio") or {}).items() if value is not None}
    return PAPER_RADIO | ({"snr_gap_db": 4, "max_devices_per_subband": 4} if "mcs_table" in given else {}) | given


def run_of(plan):
    return range(plan["first_subband"], plan["first_subband"] + plan["subband_count"])


@cache
def codebook(ports, precoding):
    """3GPP TS 38.211, tables 6.3.1.5-1 and -3, built up from the phase between two ports."""
    pairs, turns = [np.array([1, phase]) for phase in (1, -1, 1j, -1j)], [np.array([1, 1j**n]) for n in range(4)]
    partial = [np.kron(pair, port) for port in np.eye(2) for pair in pairs] if ports == 4 else []
    full = {1: [], 2: pairs, 4: [np.kron(outer, inner) for inner in turns for outer in turns]}[ports]
    more = {"nr_non_coherent": [], "nr_partially_coherent": partial, "nr_fully_coherent": partial + full}[precoding]
    return np.array([*np.eye(ports), *more], complex) / np.sqrt(ports)


def effective_sinr(sinrs, beta):
    return -beta * logsumexp(-sinrs / beta, b=1 / len(sinrs))


def best_mcs(radio, sinrs, power):
    """With its repetitions and the bit/s/Hz, for the SINRs on a run, at this part of the power limit."""
    gap, cap, table = 10 ** (radio["snr_gap_db"] / 10), radio["max_bit_per_s_per_hz"], radio["mcs_table"]
    if table is None:
        return None, None, np.minimum(np.log1p(sinrs / gap) / np.log(2), cap).mean()
    choices = [(bits / 1024, mcs, 1) for mcs, bits in enumerate(MCS_TABLES[table])]
    for bits, mcs, times in [*sorted(choices, reverse=True), *((240 / 1024, 0, times) for times in (2, 4, 8, 16))]:
        needed = gap * (2**bits - 1) / (1 + 1e-6)
        has_power = power <= (POWER_LIMITS[table][mcs] if radio["power_reduction"] else 1) * (1 + 1e-6)
        may_fit = has_power and bits <= cap and needed <= times * sinrs.max()
        if may_fit and needed <= effective_sinr(times * sinrs, BETAS[table][mcs]):
            return mcs, times, bits / times
    return None, None, 0


def gains_to(snapshot, node):
    """H [subband, node antenna, device antenna] by device id, from either form of the channels."""
    subbands, gains = radio_of(snapshot)["subbands"], {}
    for link in snapshot.get("channels") or ():
        if link["node"] == node["id"]:
            matrix = complex_array(link)
            own = gains.setdefault(link["device"], np.zeros((subbands, *matrix.shape), complex))
            own[slice(None) if link.get("subband") is None else link["subband"]] = matrix
    if packed := snapshot.get("packed_channels"):
        array = np.frombuffer(base64.b64decode(packed["data"]), "<c8").reshape(packed["shape"])
        for link, place in enumerate(packed["node_index"]):
            if snapshot["nodes"][place]["id"] == node["id"]:
                device = snapshot["devices"][packed["device_index"][link]]
                gains[device["id"]] = array[link, :, : node["antennas"], : device["antennas"]] * np.ones(
                    (subbands, 1, 1)
                )
    return gains


def heard_at(snapshot, decision, node):
    """On each subband, a column for each served device, against unit noise and distortion."""
    radio, gains = radio_of(snapshot), gains_to(snapshot, node)
    heard = np.zeros((radio["subbands"], node["antennas"], len(decision["devices"])), complex)
    for index, plan in enumerate(decision["devices"]):
        if plan["id"] in gains and plan["compute_at"] != "device":
            run = run_of(plan)
            heard[run, :, index] = gains[plan["id"]][run] @ complex_array(plan["beamformer"]) / np.sqrt(len(run))
    signal = (abs(heard) ** 2).sum(axis=2, keepdims=True).mean(axis=1, keepdims=True)
    return heard / np.sqrt(watts(node, "noise_power") / radio["subbands"] + radio["receiver_distortion"] * signal)


def forwarding(snapshot, decision):
    """The bit rate of each compressed signal, and what the cloud gets from them all against unit noise."""
    bit_rates, blocks = {}, [np.zeros((0, len(decision["devices"])))]
    for node, load in zip(snapshot["nodes"], decision["nodes"], strict=True):
        if load["compression"] is not None:
            matrix = complex_array(load["compression"]) * np.sqrt(watts(node, "noise_power"))
            signals = matrix @ heard_at(snapshot, decision, node)[0]
            powers = np.linalg.svd(np.hstack([signals, matrix]), compute_uv=False) ** 2
            bit_rates[node["id"]] = snapshot["bandwidth_hz"] * np.log1p(powers).sum() / np.log(2)
            blocks.append(against(matrix, signals))
    return bit_rates, np.vstack(blocks)


def against(disturbers, signals):
    """The signals, whitened against these columns and unit noise. Both may have an axis of subbands in front."""
    # In the disturbers' own basis their covariance is diagonal. The zero columns make that basis complete.
    zeros = np.zeros((*signals.shape[:-1], signals.shape[-2]))
    basis, strength, _ = np.linalg.svd(np.concatenate([disturbers, zeros], axis=-1), full_matrices=False)
    return basis.conj().mT @ signals / np.sqrt(1 + strength[..., None] ** 2)


def sinr_of(heard, index):
    return np.sum(abs(against(np.delete(heard, index, axis=-1), heard[..., [index]])) ** 2, axis=(-2, -1))


def least_finish(pool, ready, pool_time, cloud_time):
    """By bisection, for each row of tasks [choices, tasks]. A time is what the task would take with all of its pool, or
    of the cloud's processor. A task on pool −1 computes for itself, and has finished when it is ready."""
    low = ready.max(axis=1)
    high, in_pool = low + (pool_time + cloud_time).sum(axis=1), pool[..., None] == np.arange(pool.max() + 1)
    for _ in range(40):
        middle = (low + high) / 2
        slack = np.maximum(middle[:, None] - ready, 1e-100)
        parts = (pool_time, np.sqrt(pool_time * cloud_time), cloud_time)
        a, b, c = (np.einsum("ct,ctp->cp", part / slack, in_pool) for part in parts)
        fits = (a < 1).all(axis=1) & ((c + b**2 / np.maximum(1 - a, 1e-100)).sum(axis=1) <= 1)
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return high


def assert_feasible(snapshot, decision):
    """Every constraint holds, no capacity in use is part idle, and every figure follows from the beams and shares."""
    devices, plans = {device["id"]: device for device in snapshot["devices"]}, decision["devices"]
    unserved = [device["id"] for device in decision["unserved"]]
    assert [plan["id"] for plan in plans] == [name for name in devices if name not in unserved]
    is_cooperative = decision["scheme"] == "cooperative"
    compressed, at_cloud = forwarding(snapshot, decision)
    assert is_cooperative or not compressed
    assert_grants(snapshot, plans, at_cloud)
    for plan in plans:
        assert plan["compute_at"] in devices[plan["id"]].get("allowed_compute_at", ["fog", "cloud", "device"])
        if plan["compute_at"] == "device":
            _assert_local(devices[plan["id"]], plan)
        else:
            _assert_sent(snapshot, devices[plan["id"]], plan, is_cooperative)
        _assert_energy(snapshot, devices[plan["id"]], plan)
    _assert_goal(devices, decision)

    for node, load in zip(snapshot["nodes"], decision["nodes"], strict=True):
        own = [plan for plan in plans if plan["node"] == node["id"]]
        compute = sum(plan["compute_flop_per_s"] for plan in own if plan["compute_at"] == "fog")
        assert load["id"] == node["id"]
        assert close_to(compute) == load["compute_used_flop_per_s"] <= node["compute_flop_per_s"]
        fronthaul = compressed.get(node["id"], 0) + sum(plan["fronthaul_bit_per_s"] for plan in own)
        assert close_to(fronthaul) == load["fronthaul_used_bit_per_s"] <= node["fronthaul_bit_per_s"]
        assert fronthaul <= node["fronthaul_bit_per_s"] * (1 + 1e-9)
        assert compute in (0, close_to(node["compute_flop_per_s"]))
        assert is_cooperative or fronthaul in (0, close_to(node["fronthaul_bit_per_s"]))
    cloud = sum(plan["compute_flop_per_s"] for plan in plans if plan["compute_at"] == "cloud")
    assert cloud == 0 or cloud == approx(snapshot["cloud"]["compute_flop_per_s"], rel=1e-12)

    assert decision["max_latency_s"] == max((plan["latency"]["total_s"] for plan in plans), default=0)
    weighted = (weight_of(devices[plan["id"]]) * plan["latency"]["total_s"] for plan in plans)
    assert 0 <= decision["lower_bound_s"] <= decision["objective_s"] == max(weighted, default=0)


def assert_grants(snapshot, plans, at_cloud=None):
    """All that concerns the radio, for those of these devices that send."""
    devices = {device["id"]: device for device in snapshot["devices"]}
    serving = [node for node in snapshot["nodes"] if any(plan["node"] == node["id"] for plan in plans)]
    heard = {node["id"]: heard_at(snapshot, {"devices": plans}, node) for node in serving}
    for index, plan in enumerate(plans):
        if plan["compute_at"] != "device":
            device, beam = devices[plan["id"]], complex_array(plan["beamformer"])
            assert plan["node"] is None or plan["node"] in device.get("allowed_nodes", [plan["node"]])
            assert beam.shape == (device["antennas"],)
            assert plan["power_w"] == close_to(np.vdot(beam, beam).real)
            assert plan["power_w"] <= watts(device, "max_power") * (1 + 1e-12)
            signals = at_cloud[None] if plan["node"] is None else heard[plan["node"]]
            _assert_rate(snapshot, device, plan, sinr_of(signals[run_of(plan)], index))
            _assert_target(snapshot, plan)
            _assert_codeword(device, plan)
    _assert_sharing(radio_of(snapshot), plans)


def _assert_goal(devices, decision):
    served = [(devices[plan["id"]], plan) for plan in decision["devices"]]
    for device, plan in served:
        lateness = plan["latency"]["total_s"] / device.get("deadline_s", np.nan)
        assert plan["meets_deadline"] is (bool(lateness <= 1 + 1e-6) if "deadline_s" in device else None)
        assert decision["goal"] == "latency" or lateness <= 1 + 2e-12
    energy = sum(device.get("energy_weight", 1) * plan["energy_j"] for device, plan in served)
    assert decision["weighted_energy_j"] == close_to(energy)
    if decision["goal"] == "latency":
        assert decision["served_value"] is decision["value_upper_bound"] is None
        assert not {device["reason"] for device in decision["unserved"]} & {"deadline", "overload"}
    else:
        assert decision["served_value"] == close_to(sum(device.get("value", 1) for device, _ in served))
        assert decision["served_value"] <= decision["value_upper_bound"]
    if decision["goal"] == "energy":
        assert 0 <= decision["energy_lower_bound_j"] <= decision["weighted_energy_j"]
    else:
        assert decision["energy_lower_bound_j"] is None


def drawn_w(snapshot, device, plan):
    amplifier = plan["power_w"] * radio_of(snapshot)["uplink_share"] / device.get("amplifier_efficiency", 1)
    return amplifier + device.get("circuit_power_w", 0)


def _assert_energy(snapshot, device, plan):
    sending = drawn_w(snapshot, device, plan) * plan["latency"]["radio_s"]
    computing = device.get("local_joule_per_flop", 0) * device["task_flop"]
    assert plan["energy_j"] == close_to(computing if plan["compute_at"] == "device" else sending)


def _assert_local(device, plan):
    seconds, silence = device["task_flop"] / device["local_flop_per_s"], [0] * device["antennas"]
    assert (plan["node"], plan["sinr_db"], plan["beamformer"]) == (None, None, {"re": silence, "im": silence})
    assert plan["power_w"] == plan["rate_bit_per_s"] == plan["fronthaul_bit_per_s"] == plan["transmit_energy_j"] == 0
    assert plan["first_subband"] is plan["subband_count"] is plan["tpmi"] is plan["mcs"] is None
    assert plan["command_power_w"] is plan["target_snr_db"] is plan["repetitions"] is None
    assert plan["compute_flop_per_s"] == device["local_flop_per_s"]
    parts = {"radio_s": 0, "fronthaul_s": 0, "delay_s": 0, "compute_s": seconds, "total_s": seconds}
    assert plan["latency"] == close_to(parts)


def _assert_sent(snapshot, device, plan, is_cooperative):
    assert plan["compute_flop_per_s"] > 0
    is_forwarded = plan["compute_at"] == "cloud" and not is_cooperative
    assert (plan["fronthaul_bit_per_s"] > 0) == is_forwarded
    assert (plan["node"] is None) == (plan["compute_at"] == "cloud" and is_cooperative)
    parts = {
        "radio_s": device["task_bits"] / plan["rate_bit_per_s"],
        "fronthaul_s": device["task_bits"] / plan["fronthaul_bit_per_s"] if is_forwarded else 0,
        "delay_s": radio_of(snapshot)["access_delay_s"]
        + device.get("return_delay_s", 0)
        + (snapshot["cloud"].get("delay_s", 0) if plan["compute_at"] == "cloud" else 0),
        "compute_s": device["task_flop"] / plan["compute_flop_per_s"],
    }
    assert plan["latency"] == close_to({**parts, "total_s": sum(parts.values())})
    assert plan["transmit_energy_j"] == close_to(
        plan["power_w"] * radio_of(snapshot)["uplink_share"] * parts["radio_s"]
    )


def _assert_sharing(radio, plans):
    runs = Counter((plan["node"], run_of(plan)) for plan in plans if plan["node"] is not None)
    assert all(len(run) <= (radio["max_subbands_per_device"] or len(run)) for _, run in runs)
    if most := radio["max_devices_per_subband"]:
        assert max(runs.values(), default=0) <= most
        assert all(node != other or not {*run} & {*its} for (node, run), (other, its) in combinations(runs, 2))


def _assert_target(snapshot, plan):
    if plan["node"] is None:
        assert plan["target_snr_db"] is None
        return
    node, run = next(node for node in snapshot["nodes"] if node["id"] == plan["node"]), run_of(plan)
    heard_w = (abs(gains_to(snapshot, node)[plan["id"]][run] @ complex_array(plan["beamformer"])) ** 2).mean() / len(
        run
    )
    noise_w = watts(node, "noise_power") / radio_of(snapshot)["subbands"]
    assert plan["target_snr_db"] == approx(10 * np.log10(heard_w / noise_w), abs=1e-3)


def _assert_rate(snapshot, device, plan, sinrs):
    radio, run = radio_of(snapshot), run_of(plan)
    assert 0 <= run.start < run.stop <= radio["subbands"]
    assert radio["allocation"] == "contiguous" or len(run) == radio["subbands"]
    gap = 10 ** (radio["snr_gap_db"] / 10)
    assert plan["sinr_db"] == approx(10 * np.log10(gap * np.expm1(np.log1p(sinrs / gap).mean())), abs=1e-3)
    mcs, times, efficiency = best_mcs(radio, sinrs, plan["command_power_w"] / watts(device, "max_power"))
    assert (plan["mcs"], plan["repetitions"]) == (mcs, times)
    if mcs is not None:
        effective = effective_sinr(times * sinrs, BETAS[radio["mcs_table"]][mcs])
        assert plan["effective_sinr_db"] == approx(10 * np.log10(effective), abs=1e-3)
    used_hz = snapshot["bandwidth_hz"] * radio["uplink_share"] * len(run) / radio["subbands"]
    assert plan["rate_bit_per_s"] == close_to(used_hz * efficiency)


def _assert_codeword(device, plan):
    if device.get("precoding", "any") == "any":
        assert (plan["tpmi"], plan["command_power_w"]) == (None, plan["power_w"])
        return
    codeword, most = codebook(device["antennas"], device["precoding"])[plan["tpmi"]], watts(device, "max_power")
    power = plan["power_w"] / np.vdot(codeword, codeword).real
    assert plan["command_power_w"] == close_to(power)
    assert min(1e-7, most / 2) * (1 - 1e-9) <= power <= most * (1 + 1e-9)
    assert complex_array(plan["beamformer"]) / np.sqrt(power) == approx(codeword, abs=1e-9)
