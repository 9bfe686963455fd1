"""Tells gateways that this worker is warm and is taking jobs."""

from contextlib import suppress
from typing import Any

from celery import bootsteps
from redis import RedisError

from fran_service.jobs.presence import HEARTBEAT_S, Presence


def heartbeat_step(presence: Presence) -> type:
    """A step of Celery's consumer, which starts it once the queue is open and stops it when the queue is lost."""

    def beat() -> None:
        with suppress(RedisError):  # the consumer reports an outage itself
            presence.announce()

    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            beat()
            self.timer = consumer.timer.call_repeatedly(HEARTBEAT_S, beat)

        def stop(self, consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()
                self.timer = None
                with suppress(RedisError):
                    presence.withdraw()

        shutdown = stop

    return Heartbeat
