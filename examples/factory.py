"""A controller runs a factory through a node's failure and a missed answer, once with `usual` and once with `fast`.

    python examples/factory.py [URL] [--seconds 1] [--seed 0] [--answer-ms MS]

The plant's clock runs on while the controller waits for an answer, and the last decision stays in force meanwhile.
Channels are known exactly and don't change. A task is given up at its deadline. docs/running.md is the guide.
"""

import argparse
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from fran_service.client import Client, ClientError, UnreachableError
from fran_solver import Decision, Options, Snapshot

PERIOD_S, TIMEOUT_S, TICK_S = 5e-3, 0.03, 1e-4
OUTAGE, LOST_ANSWER = (0.3, 0.6), 0.8  # as parts of the run
KINDS: dict[str, tuple[int, int, dict[str, Any]]] = {  # how many there are, their tasks a second, and their task
    "camera": (27, 45, {"bits": 5e5, "flop": 1e9, "deadline_s": 0.06}),
    "robot": (6, 50, {"bits": 1e4, "flop": 5e7, "deadline_s": 0.04, "runs_on": ["fog-1", "fog-3"]}),
}
DEVICES = [f"{kind}-{k + 1}" for kind, (count, _, _) in KINDS.items() for k in range(count)]
NODES, NODE_PLACES_M = ["fog-1", "fog-2", "fog-3"], np.array([[20, 25, 8], [60, 25, 8], [100, 25, 8]])
NODE_FLOP_PER_S, FRONTHAUL_BIT_PER_S, NODE_TO_NODE_S = 7e11, 1e8, 1e-3
CLOUD_FLOP_PER_S, CLOUD_DELAY_S, ACCESS_DELAY_S, HANDOVER_S = 2e12, 0.01, 1e-3, 0.01
# The carrier is one of 100 MHz with the pattern DDSUU, of which data may use 264 PRBs. docs/radio.md has the recipe.
BANDWIDTH_HZ = 264 * 12 * 30e3
RADIO = {"subbands": 12, "allocation": "contiguous", "uplink_share": 0.32, "mcs_table": "qam256"}


@dataclass
class Task:
    arrival_s: float
    given: dict[str, Any]
    node: str | None = None
    compute_at: str | None = None
    compute_node: str | None = None
    sent_bits: float = 0
    forwarded_bits: float = 0
    done_flop: float = 0

    def listed(self, now_s: float) -> dict[str, Any]:
        """As a snapshot has it. It has taken a route only once it has begun."""
        names = ("node", "compute_at", "compute_node", "sent_bits", "forwarded_bits", "done_flop")
        progress = {name: getattr(self, name) for name in names if self.sent_bits}
        return {**self.given, "age_s": now_s - self.arrival_s, **progress}

    def reroute(self, node: str | None, compute_at: str, compute_node: str | None) -> None:
        """Progress counts only where it was made. A task that has left its node behind needs none."""
        if node not in (self.node, None):
            self.sent_bits = self.forwarded_bits = self.done_flop = 0
        elif (compute_at, compute_node) != (self.compute_at, self.compute_node):
            self.forwarded_bits = self.done_flop = 0
        self.node, self.compute_at, self.compute_node = node, compute_at, compute_node


class Plant:
    """Stands in for your network, in a hall of 120 × 50 m."""

    def __init__(self, seconds: float, seed: int) -> None:
        random = np.random.default_rng(seed)
        places_m = random.uniform([0, 0, 1.5], [120, 50, 1.5], (len(DEVICES), 3))
        distances_m = np.linalg.norm(places_m[:, None] - NODE_PLACES_M, axis=-1)
        # 3GPP TR 38.901 at 3.5 GHz, indoor factory with dense clutter and high nodes, with 4 dB of shadowing.
        loss_db = random.normal(33.63 + 21.9 * np.log10(distances_m) + 20 * np.log10(3.5), 4)
        fading = random.normal(size=(*loss_db.shape, 4, 1, 2)) @ [1, 1j] / np.sqrt(2)
        self.channels = 10 ** (-loss_db[..., None, None] / 20) * fading
        self.coming: list[Task] = []
        for device in DEVICES:
            _, per_s, task = KINDS[device.split("-")[0]]
            for k, arrival_s in enumerate(random.uniform(0, seconds, random.poisson(per_s * seconds)).tolist()):
                self.coming.append(Task(arrival_s, {"id": f"{device}/{k}", "device": device, **task}))
        self.coming.sort(key=lambda task: -task.arrival_s)
        self.seconds, self.now_s, self.counts = seconds, 0.0, Counter(tasks=len(self.coming))
        self.tasks: dict[str, Task] = {}
        self.attached = {device: NODES[k] for device, k in zip(DEVICES, loss_db.argmin(axis=1), strict=True)}
        self.paused_until_s = dict.fromkeys(DEVICES, 0.0)
        # What is in force: the ids of the served tasks by rank, and the rate of each device to its node.
        self.ranked: list[str] = []
        self.rates: dict[tuple[str, str | None], float] = {}

    def is_up(self, node: str | None) -> bool:
        return node != NODES[0] or not OUTAGE[0] <= self.now_s / self.seconds < OUTAGE[1]

    def snapshot(self) -> Snapshot:
        """A failed node is left out. Devices and tasks may still name it."""
        up = [k for k, node in enumerate(NODES) if self.is_up(node)]
        node = {"noise_power_dbm": -89, "compute_flop_per_s": NODE_FLOP_PER_S}
        return Snapshot.from_arrays(
            self.channels[:, up],
            axes="device, node, node_antenna, device_antenna",
            bandwidth_hz=BANDWIDTH_HZ,
            radio={**RADIO, "receiver_distortion": 1e-3, "access_delay_s": ACCESS_DELAY_S, "handover_s": HANDOVER_S},
            cloud={"compute_flop_per_s": CLOUD_FLOP_PER_S, "delay_s": CLOUD_DELAY_S},
            node_to_node_delay_s=NODE_TO_NODE_S,
            nodes={"id": [NODES[k] for k in up], "fronthaul_bit_per_s": FRONTHAUL_BIT_PER_S, **node},
            devices={
                "id": DEVICES,
                "max_power_dbm": 23,
                "node": [self.attached[device] for device in DEVICES],
                "paused_s": [max(self.paused_until_s[device] - self.now_s, 0) for device in DEVICES],
            },
            tasks=[task.listed(self.now_s) for task in self.tasks.values()],
        )

    def apply(self, decision: Decision) -> None:
        """Some of its tasks may have ended since its snapshot, and a node may have failed."""
        grants = [grant for grant in decision.grants or () if self.is_up(grant.node)]
        self.rates = {(grant.id, grant.node): grant.rate_bit_per_s for grant in grants}
        for grant in grants:
            if grant.node != self.attached[grant.id]:
                self.attached[grant.id], self.paused_until_s[grant.id] = grant.node, self.now_s + HANDOVER_S
                self.counts["handovers"] += 1
        served = sorted((each for each in decision.tasks or () if each.id in self.tasks), key=lambda each: each.rank)
        self.ranked = [each.id for each in served]
        for each in served:
            self.tasks[each.id].reroute(each.node, each.compute_at, each.compute_node)

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / TICK_S)):
            busy: set[tuple[str, str | None]] = set()
            for name in self.ranked:
                if name in self.tasks:
                    self._take_turn(self.tasks[name], busy)
            self.now_s += TICK_S
            while self.coming and self.coming[-1].arrival_s <= self.now_s:
                task = self.coming.pop()
                self.tasks[task.given["id"]] = task
            self.tasks = {name: task for name, task in self.tasks.items() if not self._ends(task)}

    def _take_turn(self, task: Task, busy: set[tuple[str, str | None]]) -> None:
        """For one tick, unless a task of a lower rank has the uplink, the link or the processor that it needs."""
        device, bits, flop = task.given["device"], task.given["bits"], task.given["flop"]
        if task.sent_bits < bits:
            is_ready = self.now_s >= max(task.arrival_s + ACCESS_DELAY_S, self.paused_until_s[device])
            stage, whole, owner, node = "sent_bits", bits, device, task.node
            speed = self.rates.get((device, node), 0) * is_ready
        elif task.forwarded_bits < bits and task.compute_node != task.node:
            stage, whole, owner, node = "forwarded_bits", bits, task.node, task.node
            speed = FRONTHAUL_BIT_PER_S
        else:
            stage, whole, owner, node = "done_flop", flop, task.compute_node, task.compute_node
            speed = CLOUD_FLOP_PER_S if task.compute_at == "cloud" else NODE_FLOP_PER_S
        if speed and self.is_up(node) and (stage, owner) not in busy:
            busy.add((stage, owner))
            setattr(task, stage, min(getattr(task, stage) + speed * TICK_S, whole))

    def _ends(self, task: Task) -> bool:
        left_s = task.arrival_s + task.given["deadline_s"] - self.now_s
        if task.done_flop < task.given["flop"]:
            return bool(left_s <= 0)
        delay_s = CLOUD_DELAY_S if task.compute_at == "cloud" else NODE_TO_NODE_S if task.forwarded_bits else 0
        self.counts["in_time"] += delay_s <= left_s
        return True


def control(plant: Plant, client: Client, options: Options, answer_s: float | None) -> None:
    """Asks once a period, or as soon as the last answer has come."""
    in_force, is_lost = None, False
    while plant.coming or plant.tasks:
        snapshot, start = plant.snapshot(), time.perf_counter()
        try:
            decision = client.decide(
                snapshot,
                options,
                warm_start=in_force if options.algorithm == "fast" else None,
                timeout_s=TIMEOUT_S if answer_s is None else None,
            )
            if not is_lost and (is_lost := plant.now_s >= LOST_ANSWER * plant.seconds):
                raise UnreachableError("The answer was lost on its way.")
        except ClientError as error:
            print(f"{options.algorithm}, at {plant.now_s:.3f} s: {error} The last decision stays in force.")
            plant.run(TIMEOUT_S)
            continue
        waited_s = time.perf_counter() - start if answer_s is None else answer_s
        plant.run(waited_s)
        plant.apply(in_force := decision)
        plant.run(PERIOD_S - waited_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000", help="of the service")
    parser.add_argument("--seconds", type=float, default=1, help="for which tasks arrive")
    parser.add_argument("--seed", type=int, default=0, help="of the places, channels and arrivals")
    parser.add_argument("--answer-ms", type=float, help="the time that each answer takes, in place of the measured one")
    flags = parser.parse_args()
    if flags.seconds <= 0 or flags.seed < 0 or (flags.answer_ms or 0) < 0:
        parser.error("--seconds must be positive, and --seed and --answer-ms at least 0")

    with Client(flags.url) as client:
        for options in (Options(algorithm="usual", goal="deadlines"), Options(algorithm="fast", goal="deadlines")):
            plant = Plant(flags.seconds, flags.seed)
            control(plant, client, options, flags.answer_ms and flags.answer_ms / 1e3)
            in_time, tasks, handovers = (plant.counts[name] for name in ("in_time", "tasks", "handovers"))
            print(f"{options.algorithm}: {in_time} of {tasks} tasks in time, with {handovers} handovers")


if __name__ == "__main__":
    main()
