"""Puts jobs through random faults, and checks that each ends exactly once.

    python -m benchmarks.chaos [--jobs 20000] [--rounds 10] [--seed 0] [--one-redis]

Each round has one fault of each kind in benchmarks/faults.py. With --one-redis there are only kills, and the run shows
whether memory grows.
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
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from benchmarks.drops import draw
from benchmarks.faults import Deployment, ReplicatedDeployment
from tests.service.bodies import metrics_of
from tests.service.processes import Harness, eventually

_CALLERS = 8
_LONGEST_RUN_S = 3600
_LONG_JOB_EVERY, _CANCEL_EVERY = 20, 50
_ENDING = ("status", "attempts", "finished_at")

Job = dict[str, Any]


@dataclass
class Report:
    faults: list[str] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    answers: Counter[int] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    memory_mb: list[dict[str, float]] = field(default_factory=list)


class _Callers:
    def __init__(self, deployment: Deployment, report: Report) -> None:
        self._apis, self._report, self._snapshots = deployment.apis, report, [draw({}, seed) for seed in range(10)]
        self.deadline = time.monotonic() + _LONGEST_RUN_S

    def run_job(self, index: int) -> None:
        options = {"effort": 1000, "time_limit_s": 1} if index % _LONG_JOB_EVERY == 0 else {}
        priority = ("batch", "interactive")[index % 2]
        body = json.dumps({"snapshot": self._snapshots[index % 10], "options": options, "priority": priority})
        job = self._ask(index, "POST", "/v1/jobs", content=body, headers={"Idempotency-Key": str(index)})
        if index % _CANCEL_EVERY == 0 and "id" in job:
            job = self._ask(index, "POST", f"/v1/jobs/{job['id']}/cancel")
        while job["status"] in ("queued", "running"):
            job = self._ask(index + 1, "GET", f"/v1/jobs/{job['id']}?wait_s=5")
        is_lost = job["status"] == "failed" and job["error"]["code"] == "worker_lost" and job["attempts"] >= 3
        is_cancelled = job["status"] == "cancelled" and index % _CANCEL_EVERY == 0
        if not (job.pop("decision", None) or is_lost or is_cancelled):
            self._report.problems.append(f"no decision: {job}")
        self._report.jobs.append(job)

    def check_endings(self) -> None:
        """Every ending that a caller has seen must still be there, unchanged, until it expires."""
        seen, stored, cursor = list(self._report.jobs), {}, ""
        while cursor is not None:
            page = self._ask(0, "GET", f"/v1/jobs?limit=1000&cursor={cursor}")
            stored |= {job["id"]: [job[name] for name in _ENDING] for job in page["jobs"]}
            cursor = page["next_cursor"]
        for job in seen:
            is_kept = "id" in job and datetime.fromisoformat(job["expires_at"]) > datetime.now(UTC)
            if is_kept and stored.get(job["id"]) != [job[name] for name in _ENDING]:
                self._report.problems.append(f"changed to {stored.get(job['id'])}: {job}")

    def _ask(self, index: int, method: str, path: str, **request: Any) -> Job:
        """As a careful client does: again, and at the other gateway, until there is an answer."""
        while time.monotonic() < self.deadline:
            with suppress(httpx.TransportError, RuntimeError):  # or the harness has closed the client
                answer = self._apis[index % 2].request(method, path, **request)
                self._report.answers[answer.status_code] += 1
                if answer.status_code != 503:
                    return answer.json()
            index += 1
            time.sleep(0.1)
        return {"status": "stuck"}


def run_chaos(deployment: Deployment, jobs: int, faults: list[str], rng: random.Random) -> Report:
    """The jobs come in a burst before each fault, so every fault falls under load."""
    callers = _Callers(deployment, report := Report())
    with ThreadPoolExecutor(_CALLERS) as threads:
        outcomes = []
        try:
            for turn, fault in enumerate(faults):
                burst = range(len(outcomes), jobs * (turn + 1) // len(faults))
                outcomes += [threads.submit(callers.run_job, index) for index in burst]
                outcomes[rng.choice(burst[1 : len(burst) // 2])].result()
                getattr(deployment, fault)()
                callers.check_endings()
                report.faults.append(fault)
                report.memory_mb.append(deployment.memory_mb())
            for outcome in outcomes:
                outcome.result()
            callers.check_endings()
        finally:
            callers.deadline = 0
    report.problems += _miscounts(report, jobs, metrics_of(deployment.apis[1]))
    for process in (*deployment.gateways, *deployment.workers, *deployment.replaced):
        report.problems += map(str, process.log_lines(level="CRITICAL") + process.log_lines(logger="uvicorn.error"))
    return report


def _miscounts(report: Report, jobs: int, metrics: dict[tuple[str, ...], float]) -> list[str]:
    def total(name: str) -> float:
        return sum(value for key, value in metrics.items() if key[0] == name)

    counts = {
        "distinct ids": (len({job.get("id") for job in report.jobs}), jobs),
        "accepted": (total("fran_jobs_accepted_total"), jobs),
        "ended": (total("fran_jobs_ended_total"), jobs),
        "left in hand": (total("fran_jobs_queued") + total("fran_jobs_running"), 0),
        "answers of 500": (report.answers[500], 0),
    }
    return [f"{name}: {found:g}, not {wanted}" for name, (found, wanted) in counts.items() if found != wanted]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("--jobs", 20_000), ("--rounds", 10), ("--seed", 0)):
        parser.add_argument(name, type=int, default=default)
    parser.add_argument("--one-redis", action="store_true")
    settings = parser.parse_args()
    kind = Deployment if settings.one_redis else ReplicatedDeployment
    rng, start, step = random.Random(settings.seed), time.monotonic(), len(kind.FAULTS)
    faults = [fault for _ in range(settings.rounds) for fault in rng.sample(kind.FAULTS, step)]
    with TemporaryDirectory() as folder, closing(Harness(Path(folder))) as harness:
        report = run_chaos(kind(harness, rng), settings.jobs, faults, rng)
        print(f"{len(report.jobs)} jobs and {len(faults)} faults in {time.monotonic() - start:.0f} s")
        print("Statuses:", dict(Counter(job["status"] for job in report.jobs)))
        print("Attempts:", dict(Counter(job.get("attempts") for job in report.jobs)))
        print("Answers:", dict(report.answers))
        print(f"Problems: {len(report.problems)}", *report.problems, sep="\n  ", flush=True)
        for name in report.memory_mb[0]:
            sizes = [sample[name] for sample in report.memory_mb]
            rounds = (statistics.median(sizes[first : first + step]) for first in range(0, len(sizes), step))
            print(f"MB by round, {name}:", *(f"{size:.1f}" for size in rounds))
        eventually(lambda: not harness.job_keys())
        print("Once the results had expired, no key of any job was left.")
    sys.exit(bool(report.problems))


if __name__ == "__main__":
    main()
