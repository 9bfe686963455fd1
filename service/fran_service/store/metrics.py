"""The counts that lua/metrics.lua keeps, read back, and those that a gateway has yet to add to them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, count
from typing import Any, Literal, NamedTuple

from fran_service.schema import PRIORITIES

_SECONDS = ("0.001", "0.0025", "0.005", "0.01", "0.025", "0.05", "0.1", "0.25", "0.5", "1", "2.5", "10", "60", "600")
BUCKETS = {
    "wait": _SECONDS,
    "solve": _SECONDS,
    "decision": _SECONDS,
    "gap": ("0.001", "0.01", "0.03", "0.1", "0.2", "0.5", "1", "2", "5", "10"),
}

DecisionOutcome = Literal["answered", "refused", "busy", "abandoned", "failed"]


class Metrics:
    def __init__(self, reply: Sequence[Any], owners: Sequence[str]) -> None:
        queued, self.running, flat, (self.used_bytes, self.most_bytes), held = reply
        self.held_bytes: dict[str, int] = dict(zip(owners, held, strict=True))
        # By priority and owner. The owner None stands for all.
        self.queued: dict[str, dict[str | None, int]] = {
            priority: dict(zip((None, *owners), counts, strict=True))
            for priority, counts in zip(PRIORITIES, queued, strict=True)
        }
        self._counts = dict(zip(flat[::2], map(float, flat[1::2]), strict=True))

    def count(self, *name: str) -> float:
        return self._counts.get(":".join(name), 0)

    def counts_under(self, first: str) -> Iterator[tuple[list[str], float]]:
        """Those whose name starts so, each with the rest of its name."""
        for name, amount in sorted(self._counts.items()):
            if name.startswith(f"{first}:"):
                yield name.split(":")[1:], amount

    def histogram(self, name: str, label: str) -> tuple[list[tuple[str, float]], float]:
        """The count up to each bound, and the sum of all values."""
        bounds = (*BUCKETS[name], "+Inf")
        counts = accumulate(self.count(name, label, bound) for bound in bounds)
        return list(zip(bounds, counts, strict=True)), self.count(name, label, "sum")


class Batch(NamedTuple):
    number: int
    amounts: dict[str, float]  # by the names that `Metrics` reads


class PendingMetrics:
    """Counted in memory, so that no request waits for Redis."""

    def __init__(self) -> None:
        self._amounts: defaultdict[str, float] = defaultdict(float)
        self._numbers = count()
        self._unconfirmed: Batch | None = None

    def count_decision(self, outcome: DecisionOutcome, seconds: float) -> None:
        bucket = next((bound for bound in BUCKETS["decision"] if seconds <= float(bound)), "+Inf")
        self._amounts[f"decision:{outcome}:{bucket}"] += 1
        self._amounts[f"decision:{outcome}:sum"] += seconds

    def count_served(self, served: int, unserved: int) -> None:
        self._amounts["served:decisions"] += served
        self._amounts["unserved:decisions"] += unserved

    def count_answer(self, operation: str, status: int, owner: str) -> None:
        self._amounts[f"http:{operation}:{status}"] += 1
        self._amounts[f"tenant_http:{owner}:{status}"] += 1

    def next_batch(self) -> Batch | None:
        """The same one until it is confirmed."""
        if self._amounts and not self._unconfirmed:
            self._unconfirmed, self._amounts = Batch(next(self._numbers), self._amounts), defaultdict(float)
        return self._unconfirmed

    def confirm(self) -> None:
        self._unconfirmed = None
