"""Puts jobs through random kill -9, and checks that each ends exactly once.

    python -m benchmarks.chaos [--jobs 2000] [--rounds 5] [--seed 0]

It starts a Redis, two gateways and two workers of its own, on loopback. Each round has one fault of each kind.
"""

import argparse
import json
import random
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from benchmarks.drops import draw
from tests.service.bodies import metrics_of
from tests.service.processes import Harness, eventually

FAULTS = ("process", "worker", "gateway", "redis", "process and redis")
_CALLERS = 8
_LONGEST_RUN_S = 1200
_LONG_JOB_EVERY = 20
# Long enough for a caller to fetch a result across an outage. Expiry is what lets Redis's memory level off.
_RESULT_TTL_S = "30"


@dataclass
class Report:
    faults: list[str] = field(default_factory=list)
    jobs: list[dict[str, Any]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    memory_mb: list[dict[str, float]] = field(default_factory=list)


class Cluster:
    """The second gateway and the second worker's main process are never killed, so a leak in them would show."""

    def __init__(self, harness: Harness) -> None:
        self.harness, self.redis = harness, harness.start_redis()
        self.gateways, self.apis = map(list, zip(self._start_gateway(), self._start_gateway(), strict=True))
        self.workers = [harness.start_worker(), harness.start_worker()]

    def inject(self, fault: str, rng: random.Random) -> None:
        if "process" in fault:
            rng.choice(eventually(self.workers[0].handle.children)).kill()
        if fault == "worker":
            self.workers[0].kill()
            self.workers[0] = self.harness.start_worker()
        if fault == "gateway":
            self.gateways[0].kill()
            self.gateways[0], self.apis[0] = self._start_gateway()
        if "redis" in fault:
            self.redis.kill()
            time.sleep(rng.uniform(0, 3))
            self.redis = self.harness.start_redis()

    def memory_mb(self) -> dict[str, float]:
        worker = self.workers[1].handle
        processes = {"gateway": self.gateways[1].handle, "worker": worker, "its process": worker.children()[0]}
        sizes = {name: process.memory_info().rss for name, process in processes.items()}
        return {name: size / 1e6 for name, size in {**sizes, "Redis": self.harness.redis.info()["used_memory"]}.items()}

    def _start_gateway(self) -> tuple[Any, httpx.Client]:
        return self.harness.start_gateway(FRAN_RESULT_TTL_S=_RESULT_TTL_S)


def run_chaos(harness: Harness, jobs: int, faults: list[str], rng: random.Random) -> Report:
    """The jobs come in a burst before each fault, so every kill falls under load."""
    cluster, report, deadline = Cluster(harness), Report(), time.monotonic() + _LONGEST_RUN_S
    snapshots = [draw({}, seed) for seed in range(10)]

    def ask(index: int, method: str, path: str, **request: Any) -> dict[str, Any]:
        """As a careful client does: again, and at the other gateway, until there is an answer."""
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError, RuntimeError):  # or the harness has closed the client
                if (answer := cluster.apis[index % 2].request(method, path, **request)).status_code != 503:
                    return answer.json()
            index += 1
            time.sleep(0.1)
        return {"status": "stuck"}

    def run_job(index: int) -> dict[str, Any]:
        options = {"effort": 1000, "time_limit_s": 1} if index % _LONG_JOB_EVERY == 0 else {}
        body = {"snapshot": snapshots[index % 10], "options": options, "priority": ("batch", "interactive")[index % 2]}
        job = ask(index, "POST", "/v1/jobs", content=json.dumps(body), headers={"Idempotency-Key": str(index)})
        while job["status"] in ("queued", "running"):
            job = ask(index + 1, "GET", f"/v1/jobs/{job['id']}?wait_s=5")
        return job

    with ThreadPoolExecutor(_CALLERS) as callers:
        outcomes = []
        try:
            for turn, fault in enumerate(faults):
                burst = range(len(outcomes), jobs * (turn + 1) // len(faults))
                outcomes += [callers.submit(run_job, index) for index in burst]
                outcomes[rng.choice(burst[1 : len(burst) // 2])].result()
                cluster.inject(fault, rng)
                report.faults.append(fault)
                report.memory_mb.append(cluster.memory_mb())
            report.jobs = [outcome.result() for outcome in outcomes]
        finally:
            deadline = 0
    report.problems = _problems(report.jobs, metrics_of(cluster.apis[1]))
    report.problems += [worker.output() for worker in cluster.workers if worker.log_lines(level="CRITICAL")]
    return report


def _problems(jobs: list[dict[str, Any]], metrics: dict[tuple[str, ...], float]) -> list[str]:
    def total(name: str) -> float:
        return sum(value for key, value in metrics.items() if key[0] == name)

    def is_explained(job: dict[str, Any]) -> bool:
        return job["status"] == "failed" and job["error"]["code"] == "worker_lost" and job["attempts"] >= 3

    counts = {
        "distinct ids": (len({job.get("id") for job in jobs}), len(jobs)),
        "accepted": (total("fran_jobs_accepted_total"), len(jobs)),
        "ended": (total("fran_jobs_ended_total"), len(jobs)),
        "left in hand": (total("fran_jobs_queued") + total("fran_jobs_running"), 0),
    }
    return [
        *(f"no decision: {job}" for job in jobs if not job.get("decision") and not is_explained(job)),
        *(f"{name}: {found:g}, not {wanted}" for name, (found, wanted) in counts.items() if found != wanted),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("--jobs", 2000), ("--rounds", 5), ("--seed", 0)):
        parser.add_argument(name, type=int, default=default)
    settings = parser.parse_args()
    rng, start = random.Random(settings.seed), time.monotonic()
    faults = [fault for _ in range(settings.rounds) for fault in rng.sample(FAULTS, len(FAULTS))]
    with TemporaryDirectory() as folder, closing(Harness(Path(folder))) as harness:
        report = run_chaos(harness, settings.jobs, faults, rng)
        print(f"{len(report.jobs)} jobs and {len(faults)} faults in {time.monotonic() - start:.0f} s")
        print("Statuses:", dict(Counter(job["status"] for job in report.jobs)))
        print("Attempts:", dict(Counter(job.get("attempts") for job in report.jobs)))
        for name in report.memory_mb[0]:
            sizes, step = [sample[name] for sample in report.memory_mb], len(FAULTS)
            rounds = (statistics.median(sizes[first : first + step]) for first in range(0, len(sizes), step))
            print(f"MB by round, {name}:", *(f"{size:.1f}" for size in rounds))
        eventually(lambda: not harness.job_keys())
        print("Once the results had expired, no key of any job was left.")
    sys.exit("\n".join(report.problems) or None)


if __name__ == "__main__":
    main()
