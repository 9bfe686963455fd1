"""Which workers are warm and are taking jobs."""

import os
import socket
import uuid

from fran_service.jobs.connections import connect
from fran_service.jobs.script import Script

HEARTBEAT_S = 2
_LAPSES_AFTER_MS = 3 * HEARTBEAT_S * 1000


class Presence:
    """One worker's entry, named after its host and its process."""

    def __init__(self, redis_url: str) -> None:
        self._script, self._host = Script(connect(redis_url)), socket.gethostname()
        self._name = f"{self._host}/{os.getpid()}/{uuid.uuid4().hex}"

    def announce(self) -> None:
        self._script("announce", self._name, _LAPSES_AFTER_MS)

    def withdraw(self) -> None:
        self._script("withdraw", self._name)

    def pids_on_this_host(self) -> set[str]:
        return {name.split("/")[1] for name in self._script("list_workers") if name.startswith(f"{self._host}/")}
