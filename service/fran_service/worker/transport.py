"""Gives Celery the service's own connections to Redis, so that it finds the primary as every other part does.

This overrides two private methods of kombu. tests/service/test_failover.py fails if a release of kombu drops them.
"""

from typing import Any

from kombu.transport import redis
from redis import ResponseError

from fran_service.store.connections import pool_settings


def transport_to(redis_url: str) -> type:
    settings = pool_settings(redis_url)

    class Channel(redis.Channel):  # type: ignore[misc]
        connection_class = settings["connection_class"]

        def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
            return settings | {"connection_class": super()._connparams(asynchronous)["connection_class"]}

        def _on_connection_disconnect(self, connection: Any) -> None:
            if self._in_poll is connection:  # It was waiting for a message, and has been given up as silent.
                connection.primary.doubt(connection.generation)
            super()._on_connection_disconnect(connection)

    # A refusal, as of a Redis with a full disk or too few replicas, would otherwise end the process.
    errors = (*redis.Transport.connection_errors, ResponseError)
    return type("Transport", (redis.Transport,), {"Channel": Channel, "connection_errors": errors})
