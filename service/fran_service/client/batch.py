"""The jobs of one solve_many, which several flows work through side by side."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Lock

from fran_service.client.errors import ClientError, ItemsError, RefusedError, UnreachableError
from fran_service.client.flows import Submission, solve
from fran_service.client.transport import Flow, Service
from fran_service.schema import Priority
from fran_solver import Decision, Options
from fran_solver.many import Item, require_several
from fran_solver.progress_bar import progress_bar

Outcome = Decision | ClientError


class Batch:
    def __init__(
        self, service: Service, items: Iterable[Item], options: Options | None, priority: Priority, label: str | None
    ) -> None:
        require_several(items)
        self.outcomes: list[Outcome] = []
        self._service, self._options, self._priority, self._label = service, options, priority, label
        self._total, self._items, self._lock = operator.length_hint(items), iter(items), Lock()
        self._fatal_error: ClientError | None = None
        self._items_error: Exception | None = None

    @contextmanager
    def flows(self, concurrency: int, progress: bool | None) -> Iterator[list[Flow[None]]]:
        if concurrency < 1:
            raise ValueError(f"concurrency must be at least 1, but is {concurrency}")
        with progress_bar("jobs", self._total, progress) as advance:
            yield [self._work(advance) for _ in range(concurrency)]
        if self._items_error:
            raise ItemsError(self.outcomes) from self._items_error

    def _work(self, advance: Callable[[bool], None]) -> Flow[None]:
        # Taking an item is a step of its own, since a generator may take long to make it.
        while taken := (yield self._take):
            index, submission = taken
            try:
                outcome: Outcome = self._fatal_error or (yield from solve(self._service, submission, None))
            except ClientError as error:
                outcome = error
                if _affects_every_job(error):
                    self._fatal_error = error
            self.outcomes[index] = outcome
            advance(isinstance(outcome, ClientError))

    def _take(self) -> tuple[int, Submission] | None:
        with self._lock:
            try:
                for item in self._items:
                    snapshot, options = item if isinstance(item, tuple) else (item, None)
                    submission = Submission(
                        snapshot, self._options if options is None else options, self._priority, self._label
                    )
                    self.outcomes.append(ClientError("The job has not ended."))
                    return len(self.outcomes) - 1, submission
            except Exception as error:  # The jobs under way still end, so that no result is lost.
                self._items_error, self._items = error, iter(())
        return None


def _affects_every_job(error: ClientError) -> bool:
    """Then each of thousands of jobs would spend its own time on retries."""
    return isinstance(error, UnreachableError) or (isinstance(error, RefusedError) and error.status in (401, 502, 503))
