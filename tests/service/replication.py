"""Redis as operators run it: with replicas, behind one address that can move, or watched by Sentinels."""

import socket
from contextlib import suppress
from threading import Thread

import redis

from fran_service.serve.embedded_redis import find_program, preferred_server
from tests.service.processes import DURABLE, eventually, free_port


class Server:
    def __init__(self, harness, program=None, primary=None):
        self._harness, self._program, self.port = harness, program, free_port()
        self.client = redis.Redis("127.0.0.1", self.port, 3, decode_responses=True, socket_timeout=5, retry=None)
        self.start(primary)

    def start(self, primary):
        (folder := self._harness.folder / f"redis-{self.port}").mkdir(exist_ok=True)
        settings = [*DURABLE, "--dir", folder, "--save", "", "--repl-diskless-sync-delay", 0]
        settings += ["--replicaof", "127.0.0.1", primary.port] if primary else []
        self.process = self._harness.start_redis(settings, self.port, self._program)

    def follows(self, primary):
        with suppress(redis.RedisError):
            state = self.client.info("replication")
            return (state.get("master_port"), state.get("master_link_status")) == (primary.port, "up")


class MovableAddress:
    """Forwards to a server, as a virtual IP address or a name in DNS leads to one. Open connections stay put."""

    def __init__(self, server):
        self.server, self._listener = server, socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}/3"
        Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        while self._listener.fileno() >= 0:
            with suppress(OSError):
                ends = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self.server.port))
                for source, target in (ends, ends[::-1]):
                    Thread(target=self._copy, args=[source, target], daemon=True).start()

    @staticmethod
    def _copy(source, target):
        with suppress(OSError), source:
            while data := source.recv(2**16):
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)


class WatchedRedis:
    """A primary, two replicas and three Sentinels. The harness's processes are sent to the Sentinels."""

    NAME, PASSWORD = "jobs", "sentinel+s;cret"

    def __init__(self, harness, program=None):
        primary = Server(harness, program)
        self.servers = [primary, Server(harness, program, primary), Server(harness, program, primary)]
        eventually(lambda: all(server.follows(primary) for server in self.servers[1:]))
        ports = [free_port() for _ in range(3)]
        self.sentinels = [self._start_sentinel(harness, program, port) for port in ports]
        self._clients = [
            redis.Redis("127.0.0.1", port, password=self.PASSWORD, decode_responses=True) for port in ports
        ]
        hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
        harness.redis_url = f"redis+sentinel://{hosts}/{self.NAME}/3?sentinel_password={self.PASSWORD}"

    def primary(self):
        _, port = self._clients[-1].execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self.NAME)
        return next(server for server in self.servers if server.port == int(port))

    def is_settled(self):
        """Whether the Sentinels could replace the primary now."""
        primary = self.primary()
        for client in self._clients:
            state, replicas = client.sentinel_master(self.NAME), client.sentinel_slaves(self.NAME)
            well = [each for each in replicas if each["flags"] == "slave" and each["master-link-status"] == "ok"]
            if (state["flags"], state["port"], state["num-other-sentinels"], len(well)) != (
                "master",
                primary.port,
                2,
                2,
            ):
                return False
        return all(server.follows(primary) for server in self.servers if server is not primary)

    def _start_sentinel(self, harness, program, port):
        (settings := harness.folder / f"sentinel-{port}.conf").write_text(
            f"bind 127.0.0.1\nport {port}\nrequirepass {self.PASSWORD}\n"
            f"sentinel monitor {self.NAME} 127.0.0.1 {self.servers[0].port} 2\n"
            f"sentinel down-after-milliseconds {self.NAME} 2000\nsentinel failover-timeout {self.NAME} 5000\n"
        )
        sentinel = harness.start(find_program(program or preferred_server()), settings, "--sentinel")
        sentinel.wait_for(r"\+monitor")
        return sentinel
