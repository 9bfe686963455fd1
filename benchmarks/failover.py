"""Times the recovery from a failover of Redis: from when there is a new primary until a new job is solved.

    python -m benchmarks.failover [RUNS]

A caller sends one job after another all the while. Each case has a gateway and a worker of its own, on loopback.
"""

import random
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from tests.service.bodies import example
from tests.service.processes import Harness, eventually
from tests.service.replication import MovableAddress, Server, WatchedRedis

# Returns once there is a new primary.
Failover = Callable[[], None]


@contextmanager
def behind_one_address(harness: Harness, fault: str, pause_s: float) -> Iterator[Failover]:
    def fail_over() -> None:
        eventually(lambda: new.follows(old))
        if fault != "demote":
            getattr(old.process, fault)()
            time.sleep(pause_s)
        new.client.replicaof("no", "one")
        address.server = new
        if fault == "demote":
            old.client.replicaof("127.0.0.1", new.port)

    new = Server(harness, primary=(old := Server(harness)))
    with closing(MovableAddress(old)) as address:
        harness.redis_url = address.url
        yield fail_over


@contextmanager
def with_sentinels(harness: Harness, fault: str, pause_s: float) -> Iterator[Failover]:
    def fail_over() -> None:
        eventually(watched.is_settled)
        time.sleep(pause_s)
        getattr(old.process, fault)()
        eventually(lambda: any(server.client.role()[0] == "master" for server in watched.servers if server is not old))

    old = (watched := WatchedRedis(harness)).primary()
    yield fail_over


def seconds_to_recover(api: httpx.Client, fail_over: Failover) -> float:
    def keep_calling() -> float:
        while time.monotonic() < give_up_at:
            is_late_enough = has_new_primary
            if api.post("/v1/jobs?wait_s=1", json=example()).json()["status"] == "succeeded" and is_late_enough:
                break
            time.sleep(0.05)
        return time.monotonic()

    has_new_primary, give_up_at = False, time.monotonic() + 120
    with ThreadPoolExecutor(1) as caller:
        solved_at = caller.submit(keep_calling)
        fail_over()
        has_new_primary, start = True, time.monotonic()
        return solved_at.result() - start


def main() -> None:
    runs, rng = int(sys.argv[1]) if sys.argv[1:] else 5, random.Random(0)
    for set_up, faults, replicas in (
        (behind_one_address, ("demote", "kill", "freeze"), "0"),
        (with_sentinels, ("kill", "freeze"), "1"),
    ):
        for fault in faults:
            times = []
            for _ in range(runs):
                with (
                    TemporaryDirectory() as folder,
                    closing(Harness(Path(folder))) as harness,
                    set_up(harness, fault, rng.uniform(0, 12)) as fail_over,
                ):
                    api, _ = harness.start_gateway(FRAN_WAIT_FOR_REPLICAS=replicas)[1], harness.start_worker()
                    times.append(seconds_to_recover(api, fail_over))
            print(f"{set_up.__name__}, {fault}:", *(f"{seconds:.1f}" for seconds in sorted(times)), "s", flush=True)


if __name__ == "__main__":
    main()
