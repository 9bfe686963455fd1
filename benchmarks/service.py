"""Times what the service promises, against a `fran serve` of its own on loopback.

    python -m benchmarks.service [SECTION...]

The sections are start_up, sizes, cancel, recovery, tenants, large_body and refusals.
"""

import gzip
import json
import random
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import psutil
import redis

from benchmarks.drops import draw
from fran_service.examples import TEN_DEVICES
from tests.service.bodies import ended, long_job, metrics_of, once, submit
from tests.service.processes import Harness, Process, eventually

_SMALL = json.dumps({"snapshot": draw({}, 0)}).encode()
_LARGE = {"devices": 2000, "nodes": 200, "links_per_device": 10}
_LARGEST_FOR_MM = {"devices": 32, "nodes": 8, "node_antennas": 16, "device_antennas": 8}
_NETWORKS = {
    "100 × 10": ({"devices": 100, "nodes": 10, "links_per_device": 5}, {}),
    "100 × 10, cooperative": ({"devices": 100, "nodes": 10, "links_per_device": 5}, {"scheme": "cooperative"}),
    "500 × 50, cooperative": ({"devices": 500, "nodes": 50, "links_per_device": 10}, {"scheme": "cooperative"}),
    "2,000 × 200": (_LARGE, {}),
    "2,000 × 200, 64 antennas": ({**_LARGE, "node_antennas": 64}, {}),
    "32 × 8, inexact_mm": (_LARGEST_FOR_MM, {"algorithm": "inexact_mm", "scheme": "cooperative"}),
}


def seconds_for(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def show(name: str, seconds: list[float]) -> None:
    median, nearly_all, longest = 1e3 * np.percentile(seconds, [50, 99, 100])
    print(f"{name}: median {median:.1f} ms, 99th percentile {nearly_all:.0f} ms, longest {longest:.0f} ms")


def solve_small(api: httpx.Client) -> dict[str, Any]:
    return api.post("/v1/jobs?wait_s=60", content=_SMALL).raise_for_status().json()


def start_up(service: Process, api: httpx.Client) -> None:
    def start_service() -> float:
        with TemporaryDirectory() as folder, closing(Harness(Path(folder))) as harness:
            return seconds_for(lambda: harness.start_service("--workers", 2))

    command = [sys.executable, "-m", "fran_service", "solve", TEN_DEVICES]
    show("fran serve, until ready", [start_service() for _ in range(5)])
    show("fran solve", [seconds_for(lambda: subprocess.check_output(command)) for _ in range(5)])


def sizes(service: Process, api: httpx.Client) -> None:
    [socket] = service.child_with("redis.sock").net_connections("unix")[:1]
    with redis.Redis(unix_socket_path=socket.laddr) as store:
        for form in ("listed", "packed"):
            body, before = json.dumps({"snapshot": draw({"pack": form == "packed"}, 0)}), store.info()["used_memory"]
            for _ in range(1000):
                api.post("/v1/jobs?wait_s=60", content=body).raise_for_status()
            stored_kb = (store.info()["used_memory"] - before) / 1000e3
            print(f"Redis holds {stored_kb:.0f} kB for each {form} job of {len(body) / 1e3:.0f} kB")
    for member in service.family():
        print(f"{member.memory_info().rss / 1e6:.0f} MB:", *[word[:40] for word in member.cmdline()[1:6]])


def cancel(service: Process, api: httpx.Client) -> None:
    for name, (family, options) in _NETWORKS.items():
        body, times = {"snapshot": draw(family, 0), "options": {"effort": 1000, **options}}, []
        for pause_s in (0.1, 0.5, 2):
            path = submit(api, body)
            eventually(lambda path=path: api.get(path).json()["progress"])
            time.sleep(pause_s)
            times.append(seconds_for(lambda path=path: api.post(f"{path}/cancel") and ended(api, path)["decision"]))
            api.delete(path)
        show(f"Cancel, {name}", times)


def recovery(service: Process, api: httpx.Client) -> None:
    def running_again(path: str) -> bool:
        return api.get(path).json().get("attempts") == 2

    def answers(path: str) -> bool:
        return api.post("/v1/jobs?wait_s=60", content=_SMALL).status_code == 200

    victims = {
        "process": (lambda: service.child_with("worker --workers").children(), running_again),
        "worker": (lambda: [service.child_with("worker --workers")], running_again),
        "gateway": (lambda: [service.child_with("gateway_child")], answers),
        "Redis": (lambda: [service.child_with("redis.sock")], answers),
    }
    api.headers["Connection"] = "close"  # A connection that is kept would die with the gateway.
    for name, (find, is_recovered) in victims.items():
        times = []
        for _ in range(3):
            once(api, path := submit(api, long_job(priority="batch")), status="running")
            time.sleep(2)
            for victim in find():
                victim.kill()
            times.append(seconds_for(lambda path=path, test=is_recovered: eventually(lambda: test(path))))
            api.delete(path)
        show(f"Recovery from a killed {name}", times)


def tenants(service: Process, api: httpx.Client) -> None:
    def waits_of_quiet_tenant() -> list[float]:
        waits = []
        for _ in range(50):
            time.sleep(rng.uniform(0, 0.1))
            job = quiet.post("/v1/jobs?wait_s=60", content=_SMALL).json()
            created_at, started_at = (datetime.fromisoformat(job[name]) for name in ("created_at", "started_at"))
            waits.append((started_at - created_at).total_seconds())
        return waits

    service.kill()  # It has no keys.
    rng, slow = random.Random(0), {"snapshot": draw({}, 0), "options": {"effort": 1000, "time_limit_s": 0.1}}
    with TemporaryDirectory() as folder, closing(Harness(Path(folder))) as harness:
        harness.start_redis()
        url = harness.start_gateway(FRAN_API_KEYS="busy-key,quiet-key")[1].base_url
        busy, quiet = harness.client(url, "busy-key"), harness.client(url, "quiet-key")
        harness.start_worker("--workers", 2)
        show("Wait, alone", waits_of_quiet_tenant())
        while metrics_of(busy)["fran_jobs_queued", "interactive"] < 2300:
            for _ in range(100):
                submit(busy, slow)
        waits, left = waits_of_quiet_tenant(), metrics_of(busy)["fran_jobs_queued", "interactive"]
        show(f"Wait, beside at least {left:.0f} jobs of 100 ms", waits)


def large_body(service: Process, api: httpx.Client) -> None:
    def note_memory() -> None:
        with suppress(psutil.NoSuchProcess):
            for member in service.family():
                peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss)

    peaks: dict[int, int] = {}
    snapshot = draw({**_LARGE, "node_antennas": 64}, 0)
    for link in snapshot["channels"]:  # with all 17 digits, as a simulator writes them
        link.update({part: [[gain * 1.1e-5 / 3 for gain in row] for row in link[part]] for part in ("re", "im")})
    body = json.dumps({"snapshot": snapshot, "priority": "batch", "options": {"time_limit_s": 10}}).encode()
    del snapshot, link  # or collecting garbage here would count as the service's delay
    pieces = (body[start : start + 2**16] for start in range(0, len(body), 2**16))
    show("Round trip, idle", [seconds_for(lambda: solve_small(api)) for _ in range(100)])
    with ThreadPoolExecutor(1) as caller:
        start, posting, times = time.perf_counter(), caller.submit(api.post, "/v1/jobs", content=pieces), []
        while not posting.done():
            times.append(seconds_for(lambda: solve_small(api)))
            note_memory()
    show(f"Round trip while {len(body) / 1e6:.0f} MB are accepted in {time.perf_counter() - start:.0f} s", times)
    path = posting.result().raise_for_status().headers["Location"]
    while not (job := api.get(path, params={"wait_s": 0.1}).json())["finished_at"]:
        note_memory()
    print(f"That job {job['status']} at attempt {job['attempts']}")
    print("Peak MB of each process:", sorted(round(size / 1e6) for size in peaks.values()))
    api.delete(path)
    time.sleep(3)
    print("MB afterwards:", sorted(round(member.memory_info().rss / 1e6) for member in service.family()))


def refusals(service: Process, api: httpx.Client) -> None:
    for name, route, body in (
        ("1 GB of gzipped spaces", "jobs", gzip.compress(b" " * 10**8) * 10),
        ("200 MB of gzipped empty lists", "jobs", gzip.compress(b"[" + b"[]," * 66_000_000 + b"[]]")),
        ("a million brackets", "jobs", b"[" * 10**6),
        ("a scenario of 10 million links", "scenarios", b'{"devices": 10000, "nodes": 1000}'),
    ):
        answer = api.post(f"/v1/{route}", content=body)
        print(f"{name}: {answer.status_code} in {1e3 * answer.elapsed.total_seconds():.0f} ms")


def main() -> None:
    sections = (start_up, sizes, cancel, recovery, tenants, large_body, refusals)
    if unknown := set(sys.argv[1:]) - {section.__name__ for section in sections}:
        sys.exit(f"No such section: {', '.join(unknown)}\n{__doc__}")
    for section in sections:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with TemporaryDirectory() as folder, closing(Harness(Path(folder))) as harness:
                section(*harness.start_service("--workers", 2))


if __name__ == "__main__":
    main()
