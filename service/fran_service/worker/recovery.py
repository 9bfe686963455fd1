"""Where Celery is slow to recover from a fault, or fails to, and has no setting for it."""

from collections.abc import Callable
from typing import Any

from celery.concurrency import asynpool, prefork
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

_RETRY_EVERY_S = 0.25


class PromptConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Celery's own pauses grow to half a minute."""
        conn.ensure_connection(interval_start=_RETRY_EVERY_S, interval_step=0, callback=maybe_shutdown)
        return super().ensure_connected(conn)


class _Processes(asynpool.AsynPool):  # type: ignore[misc]
    """Celery hears of a death a moment before it can reap the process. It then stops watching that process."""

    @property
    def timers(self) -> dict[Callable[[], None], float]:
        """Or it would look again only after 5 s."""
        return {self.maintain_pool: _RETRY_EVERY_S}

    def _track_child_process(self, proc: Any, hub: Any) -> None:
        """Or a reconnection to Redis in that moment would crash the worker."""
        if getattr(proc, "_sentinel_poll", "not yet watched") is not None:
            super()._track_child_process(proc, hub)


class PromptPool(prefork.TaskPool):  # type: ignore[misc]
    Pool = _Processes
