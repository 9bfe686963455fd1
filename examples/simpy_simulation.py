"""Tasks arrive at random. A scheduler submits those that wait as one job, and carries its decision out.

    python examples/simpy_simulation.py [URL]

Needs SimPy: pip install simpy. The simulated clock stands still while a job is solved.
"""

import random
import statistics
import sys
from collections import deque
from collections.abc import Generator
from typing import Any, NamedTuple

import simpy

from fran_service.client import Client
from fran_solver import Options, Snapshot

DURATION_S, TASKS_PER_S, IDLE_S = 0.15, 100, 1e-3

Process = Generator[simpy.Event, Any, None]


class Task(NamedTuple):
    arrived_s: float
    flop: float


class Simulation:
    def __init__(self, client: Client, network: Snapshot, options: Options) -> None:
        self.client, self.network, self.options = client, network.model_dump(), options
        self.clock = simpy.Environment()
        self.queues: dict[str, deque[Task]] = {device.id: deque() for device in network.devices}
        self.delays_s: list[float] = []

    def run(self) -> list[float]:
        for device_id in self.queues:
            self.clock.process(self.arrivals(device_id))
        self.clock.run(self.clock.process(self.scheduler()))
        return self.delays_s

    def arrivals(self, device_id: str) -> Process:
        chance = random.Random(device_id)  # the same tasks for every algorithm
        while self.clock.now + (gap_s := chance.expovariate(TASKS_PER_S)) < DURATION_S:
            yield self.clock.timeout(gap_s)
            self.queues[device_id].append(Task(self.clock.now, chance.uniform(2e8, 8e8)))

    def scheduler(self) -> Process:
        while self.clock.now < DURATION_S or any(self.queues.values()):
            tasks = {device_id: queue.popleft() for device_id, queue in self.queues.items() if queue}
            if not tasks:
                yield self.clock.timeout(IDLE_S)
                continue
            job = self.client.submit(self.snapshot_of(tasks), self.options, priority="batch", label="simulation")
            job = self.client.wait(job)
            self.client.delete(job)  # Thousands of results would otherwise stay for a day.
            if job.decision is None:
                sys.exit(f"The job ended as {job.status}: {job.error}")
            running = [self.execution(tasks[each.id], each.latency.total_s) for each in job.decision.devices]
            yield self.clock.all_of(map(self.clock.process, running))

    def execution(self, task: Task, latency_s: float) -> Process:
        yield self.clock.timeout(latency_s)
        self.delays_s.append(self.clock.now - task.arrived_s)

    def snapshot_of(self, tasks: dict[str, Task]) -> Snapshot:
        """Idle devices are left out, and so are their channels."""
        devices = [
            {**each, "task_flop": tasks[each["id"]].flop} for each in self.network["devices"] if each["id"] in tasks
        ]
        channels = [link for link in self.network["channels"] if link["device"] in tasks]
        return Snapshot.model_validate({**self.network, "devices": devices, "channels": channels})


def main() -> None:
    with Client(*sys.argv[1:2]) as client:
        network = client.scenario(seed=1)
        for options in (Options(), Options(algorithm="nearest_fog")):
            delays_ms = [delay * 1e3 for delay in Simulation(client, network, options).run()]
            mean, worst = statistics.mean(delays_ms), max(delays_ms)
            print(f"{options.algorithm}: {len(delays_ms)} tasks, mean delay {mean:.2f} ms, worst {worst:.2f} ms")


if __name__ == "__main__":
    main()
