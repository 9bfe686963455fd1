"""Two gateways, two workers and a Redis on loopback, and the faults that benchmarks/chaos.py does to them."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from tests.service.processes import TIMEOUT_S, Harness, Process, eventually
from tests.service.replication import Server, WatchedRedis

# Long enough for a caller to fetch a result across an outage. Expiry is what lets Redis's memory level off.
RESULT_TTL_S = 60


@contextmanager
def frozen(process: Process) -> Iterator[None]:
    process.freeze()
    yield
    process.thaw()


class Deployment:
    """With one Redis. The second gateway and the second worker are never killed, so a leak in them would show."""

    FAULTS: tuple[str, ...] = ("kill_process", "kill_worker", "kill_gateway", "kill_redis", "kill_process_and_redis")

    def __init__(self, harness: Harness, rng: random.Random) -> None:
        self.harness, self._rng, self._settings = harness, rng, {"FRAN_RESULT_TTL_S": str(RESULT_TTL_S)}
        self._start_redis()
        started = [harness.start_gateway(**self._settings) for _ in range(2)]
        self.gateways, self.apis = map(list, zip(*started, strict=True))
        self.workers = [harness.start_worker(), harness.start_worker()]
        self.replaced: list[Process] = []

    def kill_process(self) -> None:
        self._rng.choice(eventually(self.workers[0].handle.children)).kill()

    def kill_worker(self) -> None:
        self.workers[0].kill()
        self._replace_worker(0)

    def kill_gateway(self) -> None:
        self.gateways[0].kill()
        self._replace_gateway(0)

    def kill_redis(self) -> None:
        self._redis.kill()
        time.sleep(self._rng.uniform(0, 3))
        self._start_redis()

    def kill_process_and_redis(self) -> None:
        self.kill_process()
        self.kill_redis()

    def memory_mb(self) -> dict[str, float]:
        worker = self.workers[1].handle
        processes = {"gateway": self.gateways[1].handle, "worker": worker, "its process": worker.children()[0]}
        sizes = {name: process.memory_info().rss for name, process in processes.items()}
        return {name: size / 1e6 for name, size in {**sizes, "Redis": self.harness.redis.info()["used_memory"]}.items()}

    def _start_redis(self) -> None:
        self._redis = self.harness.start_redis()

    def _replace_worker(self, index: int) -> None:
        self.replaced.append(self.workers[index])
        self.workers[index] = self.harness.start_worker()

    def _replace_gateway(self, index: int) -> None:
        self.replaced.append(self.gateways[index])
        self.gateways[index], self.apis[index] = self.harness.start_gateway(**self._settings)


class ReplicatedDeployment(Deployment):
    """With two replicas and three Sentinels. The gateways wait for one replica."""

    FAULTS = (
        *Deployment.FAULTS,
        *("freeze_process", "freeze_worker", "freeze_gateway", "freeze_redis", "restart_replica", "restart_in_turn"),
    )

    def kill_redis(self) -> None:
        eventually(self._watched.is_settled)
        (old := self._watched.primary()).process.kill()
        old.start(self._wait_for_successor(old))

    def freeze_redis(self) -> None:
        """The old primary thaws in the belief that it still is one. A Sentinel misses it all."""
        eventually(self._watched.is_settled)
        with frozen((old := self._watched.primary()).process), frozen(self._watched.sentinels[0]):
            self._wait_for_successor(old)

    def freeze_process(self) -> None:
        """For long enough, at times, to be killed for it."""
        (process := eventually(self.workers[0].handle.children)[0]).suspend()
        time.sleep(self._rng.uniform(1, 9))
        with suppress(psutil.NoSuchProcess):
            process.resume()

    def freeze_worker(self) -> None:
        """For long enough, at times, to lose its lease."""
        with frozen(self.workers[0]):
            time.sleep(self._rng.uniform(4, 13))

    def freeze_gateway(self) -> None:
        with frozen(self.gateways[0]):
            time.sleep(self._rng.uniform(1, 8))

    def restart_replica(self) -> None:
        eventually(self._watched.is_settled)
        primary = self._watched.primary()
        replica = self._rng.choice([server for server in self._watched.servers if server is not primary])
        replica.process.kill()
        replica.start(primary)

    def restart_in_turn(self) -> None:
        """Every worker and gateway, as in an upgrade."""
        for processes, replace in ((self.workers, self._replace_worker), (self.gateways, self._replace_gateway)):
            for index, old in enumerate(processes):
                old.handle.terminate()
                replace(index)
                old.handle.wait(TIMEOUT_S)

    def memory_mb(self) -> dict[str, float]:
        """No process lives through the whole run."""
        return {}

    def _start_redis(self) -> None:
        self._watched = WatchedRedis(self.harness)
        self._settings["FRAN_WAIT_FOR_REPLICAS"] = "1"

    def _wait_for_successor(self, old: Server) -> Server:
        """Until the other replica follows it too."""
        new = eventually(lambda: (primary := self._watched.primary()) is not old and primary)
        eventually(lambda: any(server.follows(new) for server in self._watched.servers if server not in (old, new)))
        self.harness.redis = new.client
        return new
