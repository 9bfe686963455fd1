"""Times a ten-device request on its way through the service, beside another release that takes turns with this one.

    python -m benchmarks.request_path [SECTION...] [--other PYTHON]

The sections are latency, throughput, loaded and many. Each starts its own `fran serve --workers 2`, on loopback.
"""

import argparse
import gc
import json
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPConnection
from itertools import cycle, islice
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import httpx
import numpy as np
import psutil

from benchmarks.drops import FAMILIES, draw
from benchmarks.service import seconds_for
from benchmarks.table import print_head, print_row
from fran_service.settings import Limits
from fran_solver import Snapshot, solve, solve_many
from tests.service.bodies import long_job, metrics_of, submit
from tests.service.processes import Harness, Process

_DROPS, _TURNS, _CALLERS = 50, 10, 8
_JOB, _DECISION = "/v1/jobs?wait_s=60", "/v1/decisions"
# By a word of a process's command.
_ROLES = {"redis.sock": "Redis", "worker": "worker", "gateway": "gateway", "helper": "gateway"}


class Service(NamedTuple):
    process: Process
    api: httpx.Client

    def connect(self) -> closing[HTTPConnection]:
        """The standard library's client leaves the service more of the cores than HTTPX would."""
        return closing(HTTPConnection(self.api.base_url.host, self.api.base_url.port))

    def processor_s(self) -> Counter[str]:
        seconds: Counter[str] = Counter()
        for member in self.process.family():
            with suppress(psutil.NoSuchProcess):
                command = " ".join(member.cmdline())
                role = next((role for word, role in _ROLES.items() if word in command), "supervisor")
                seconds[role] += sum(member.cpu_times()[:2])
        return seconds


class Work(NamedTuple):
    service: Service
    path: str
    bodies: list[bytes]

    def send(self, count: int, pause_s: float = 0) -> list[tuple[float, float]]:
        """For each request, its round trip and its solve, in s."""
        times = []
        with self.service.connect() as caller:
            for body in islice(cycle(self.bodies), count):
                start = time.perf_counter()
                caller.request("POST", self.path, body)
                text = caller.getresponse().read()
                round_trip_s, answer = time.perf_counter() - start, json.loads(text)
                times.append((round_trip_s, answer.get("decision", answer)["solve_time_s"]))
                if pause_s:
                    time.sleep(pause_s)
        return times


def bodies(**family: object) -> list[bytes]:
    return [json.dumps({"snapshot": draw(family, seed)}).encode() for seed in range(_DROPS)]


def kinds_of_work(ours: Service, other: Service | None) -> dict[str, Work]:
    listed, packed = bodies(), bodies(pack=True)
    return {
        **({"The other release's job, JSON channels": Work(other, _JOB, listed)} if other else {}),
        "Job, JSON channels": Work(ours, _JOB, listed),
        "Job, packed": Work(ours, _JOB, packed),
        "`/v1/decisions`, JSON channels": Work(ours, _DECISION, listed),
        "`/v1/decisions`, packed": Work(ours, _DECISION, packed),
    }


def milliseconds(seconds: np.ndarray, *percentiles: int) -> list[str]:
    return [f"{1e3 * value:.2f}" for value in np.percentile(seconds, percentiles)]


def latency(ours: Service, other: Service | None) -> None:
    works, times = kinds_of_work(ours, other), defaultdict(list)
    for turn in range(1 + _TURNS):
        for name, work in works.items():
            times[name] += work.send(2 * _DROPS)[: None if turn else 0]  # The first turn only warms up.
    print_head("One caller", "Median, ms", "99th percentile", "Solve", "Outside the solve", "Quicker than the first")
    first_s = np.median([round_trip_s for round_trip_s, _ in next(iter(times.values()))])
    for name, pairs in times.items():
        round_trips, solves = np.transpose(pairs)
        parts = *milliseconds(solves, 50), *milliseconds(round_trips - solves, 50)
        print_row(name, *milliseconds(round_trips, 50, 99), *parts, f"{first_s / np.median(round_trips):.2f} ×")


def throughput(ours: Service, other: Service | None) -> None:
    works = {name: work for name, work in kinds_of_work(ours, other).items() if work.path == _JOB}
    seconds, used = Counter(), defaultdict(Counter)
    with ThreadPoolExecutor(_CALLERS) as callers:
        for turn in range(1 + _TURNS // 2):
            for name, work in works.items():
                before, start = work.service.processor_s(), time.perf_counter()
                list(callers.map(work.send, [_DROPS] * _CALLERS))
                if turn:
                    seconds[name] += time.perf_counter() - start
                    used[name] += work.service.processor_s() - before
    roles, count = ("gateway", "worker", "Redis"), _TURNS // 2 * _DROPS * _CALLERS
    print_head("Eight callers", "A second", "Over the first", *(f"Processor time in {role}, ms" for role in roles))
    for name, own in seconds.items():
        costs = (f"{1e3 * used[name][role] / count:.2f}" for role in roles)
        print_row(name, f"{count / own:.0f}", f"{next(iter(seconds.values())) / own:.2f} ×", *costs)


def loaded(ours: Service, _: Service | None) -> None:
    """A controller asks every 10 ms, while batch jobs keep every process that takes them busy."""

    def measure(state: str) -> None:
        for name, work in works.items():
            round_trips = np.transpose(work.send(8 * _DROPS, pause_s=0.01))[0]
            idle_s = idle.setdefault(name, np.median(round_trips))
            ratio = np.percentile(round_trips, 99) / idle_s
            print_row(name, state, *milliseconds(round_trips, 50, 99), f"{ratio:.1f} ×")

    packed, idle = bodies(pack=True), {}
    works = {"Job": Work(ours, _JOB, packed), "`/v1/decisions`": Work(ours, _DECISION, packed)}
    print_head("Packed", "Batch queue", "Median, ms", "99th percentile", "Over the idle median")
    measure("Empty")
    blockers = [submit(ours.api, long_job(priority="batch")) for _ in range(40)]
    small = json.dumps({"snapshot": draw({"pack": True}, 0), "priority": "batch"}).encode()
    with ours.connect() as caller:
        for _ in range(Limits().max_queued_jobs):
            caller.request("POST", "/v1/jobs", small)
            (answer := caller.getresponse()).read()
    assert answer.status == 429, "the queue is not full"
    measure("Full, with long jobs first")
    for path in reversed(blockers):
        ours.api.delete(path)
    measure("Full of small jobs")
    assert metrics_of(ours.api)["fran_jobs_queued", "batch"] > 0, "the queue ran empty"


def many(*_: Service | None) -> None:
    """Two processes share no lock, and so show what the two cores can give."""

    def loop(items: list[Snapshot]) -> object:
        return [solve(item) for item in items]

    def in_two_processes(items: list[Snapshot]) -> None:
        processes = [get_context("fork").Process(target=loop, args=[items[half::2]]) for half in range(2)]
        for process in processes:
            process.start()
        for process in processes:
            process.join()

    print_head("Snapshots", "A loop, ms each", "`solve_many`", "Quicker", "Two processes would be")
    for name, family, count in (
        ("10 devices, JSON channels", {}, 400),
        ("10 devices, packed", {"pack": True}, 400),
        ("100 devices", FAMILIES["100 devices"], 30),
    ):
        snapshots = [Snapshot.model_validate(draw(family, seed)) for seed in range(count)]
        gc.freeze()  # or collections over the snapshots' lists would count as solving time
        ways = loop, partial(solve_many, progress=False), in_two_processes
        turns = [[seconds_for(partial(way, snapshots)) / count for way in ways] for _ in range(_TURNS)]
        loops, threads, processes = np.transpose(turns)
        ratios = (f"{np.median(loops / other):.2f} ×" for other in (threads, processes))
        print_row(name, *milliseconds(loops, 50), *milliseconds(threads, 50), *ratios)


def main() -> None:
    def start(python: str) -> Service:
        flags = "--port", 0, "--workers", 2, "--data-dir", "ours" if python == sys.executable else "other"
        process = harness.start(python, "-P", "-m", "fran_service", "serve", *flags)
        return Service(process, harness.client(process.wait_for(r"Ready at (\S+),")[1]))

    sections = {section.__name__: section for section in (latency, throughput, loaded, many)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--other", metavar="PYTHON", help="the interpreter of another release's environment")
    settings = parser.parse_args()
    if unknown := set(settings.sections) - sections.keys():
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in settings.sections or sections:
        with TemporaryDirectory() as folder, closing(Harness(Path(folder))) as harness:
            sections[name](start(sys.executable), start(settings.other) if settings.other else None)
            print()


if __name__ == "__main__":
    main()
