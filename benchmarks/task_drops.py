"""Networks that are already running, for benchmarks and tests."""

from typing import Any

import numpy as np

from benchmarks.radio_drops import NR, Family, draw
from fran_solver import Snapshot

_ONE_A_SUBBAND = {**NR, "subbands": 2, "max_devices_per_subband": 1}
# Three devices with one antenna each have few enough grants to try them all.
TINY = {
    "Apart in frequency": Family(3, 2, (2, 1), _ONE_A_SUBBAND, is_hall=True),
    "Sharing runs": Family(3, 2, (2, 1), {**NR, "subbands": 2}, is_hall=True),
    "The paper's radio": Family(3, 2, (2, 1), {"uplink_share": 0.25}, "any", is_hall=True),
}
HALL = Family(30, 4, (4, 1), NR, is_hall=True)
FAMILIES = {
    "A hall on 5G": HALL,
    "Streets on 5G": Family(16, 4, (8, 4), NR),
    "The paper's radio": Family(10, 4, (8, 4), {"uplink_share": 0.25}, "any"),
}
_DEADLINE_S, _BIT_PER_S_AT_A_NODE = 0.05, 3e7


def running(family: Family, tasks: int, seed: int, load: float = 1) -> dict[str, Any]:
    """From a load of about 2, some tasks must be late.

    Half are under way. Some run only on half of the nodes, and some devices have a processor. On odd seeds, nodes can
    pass tasks to each other.
    """
    snapshot, random = draw(family, seed), np.random.default_rng(seed)
    nodes, devices = [node["id"] for node in snapshot["nodes"]], snapshot["devices"]
    bits = load * _DEADLINE_S * _BIT_PER_S_AT_A_NODE * len(nodes) / tasks
    flop = (
        load
        * _DEADLINE_S
        * 0.7
        * sum(each["compute_flop_per_s"] for each in [*snapshot["nodes"], snapshot["cloud"]])
        / tasks
    )
    for device, node in zip(devices, _strongest_nodes(snapshot), strict=True):
        for name in ("task_bits", "task_flop", "weight"):
            del device[name]
        device |= {"node": node, "circuit_power_w": 0.01, "local_joule_per_flop": 1e-13}
        device["local_flop_per_s"] = flop / _DEADLINE_S * (random.random() < 0.2)

    def task(number: int) -> dict[str, Any]:
        device, size = devices[random.integers(len(devices))], random.uniform(0.3, 1.2, 2) * [bits, flop]
        fields = {"id": f"task-{number}", "device": device["id"], "bits": size[0], "flop": size[1]}
        fields["deadline_s"] = _DEADLINE_S * random.choice([0.5, 1, 1, 2])
        if random.random() < 0.3:
            fields["runs_on"] = random.choice(nodes, len(nodes) // 2, replace=False).tolist()
        if random.random() < 0.5:
            fields |= {"age_s": 0.3 * fields["deadline_s"] * random.random(), "node": device["node"]}
            fields["sent_bits"] = size[0] * min(1.5 * random.random(), 1)
        return fields

    snapshot["radio"]["handover_s"], snapshot["cloud"]["delay_s"] = 0.005, 0.004
    snapshot["tasks"] = [*map(task, range(tasks))]
    return snapshot | ({"node_to_node_delay_s": 1e-3} if seed % 2 else {})


def _strongest_nodes(snapshot: dict[str, Any]) -> list[str]:
    powers = (abs(Snapshot.model_validate(snapshot).to_arrays()["channels"]) ** 2).reshape(
        len(snapshot["devices"]), len(snapshot["nodes"]), -1
    )
    return [snapshot["nodes"][place]["id"] for place in powers.sum(axis=2).argmax(axis=1)]
