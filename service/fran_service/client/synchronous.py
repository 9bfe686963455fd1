"""The client that blocks."""

from collections.abc import Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event
from typing import Any, Self

import httpx

from fran_service.client import flows
from fran_service.client.batch import Batch, Outcome
from fran_service.client.transport import DEFAULT_URL, NO_LIMITS, Done, Flow, Result, Service, Step, advance
from fran_service.schema import Job, Priority
from fran_solver import Decision, Evaluation, Options, Plan, Snapshot
from fran_solver.executors import map_as_completed
from fran_solver.many import Item


class Client:
    """A client of the service at `url`. Threads may share it.

    The key is `api_key`, or else the variable FRAN_API_KEY. A request that gets no answer, or a 429 or 503, is sent
    again for up to `retry_s`, and never makes a second job. Every failure is a `ClientError`.
    An HTTPX `transport` takes the place of the usual one, as for TLS settings or tests. It is closed with the client.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        api_key: str | None = None,
        retry_s: float = 30,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._service, self._http = Service(url, api_key, retry_s), httpx.Client(limits=NO_LIMITS, transport=transport)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def decide(
        self,
        snapshot: Snapshot,
        options: Options | None = None,
        *,
        warm_start: Decision | None = None,
        timeout_s: float | None = None,
    ) -> Decision:
        """Solve a small snapshot at once, without a job. It is sent only once: on an error, ask with a newer one.

        After `timeout_s` this hangs up, which stops the solve, and raises `UnreachableError`.
        """
        return self._run(flows.decide(self._service, snapshot, options, warm_start, timeout_s))

    def solve(
        self,
        snapshot: Snapshot,
        options: Options | None = None,
        *,
        priority: Priority | None = None,
        label: str | None = None,
        timeout_s: float | None = None,
        warm_start_job: Job | str | None = None,
        start_within_s: float | None = None,
    ) -> Decision:
        """Submit a job and wait for its decision. After `timeout_s`, or on Ctrl-C, the job is deleted."""
        submission = flows.Submission(snapshot, options, priority, label, warm_start_job, start_within_s)
        return self._run(flows.solve(self._service, submission, timeout_s))

    def solve_many(
        self,
        snapshots: Iterable[Item],
        options: Options | None = None,
        *,
        concurrency: int = 8,
        priority: Priority = "batch",
        label: str | None = None,
        progress: bool | None = None,
    ) -> list[Outcome]:
        """A Decision or a ClientError for each snapshot, in their order, with at most `concurrency` jobs under way.

        An item may be a pair of a snapshot and its own options. A generator is read only as jobs end, on other
        threads. If it raises, `ItemsError` has the outcomes so far. The progress bar shows by default in a terminal
        or a notebook.
        """
        batch, stop = Batch(self._service, snapshots, options, priority, label), Event()
        with batch.flows(concurrency, progress) as workers, ThreadPoolExecutor(concurrency) as threads:
            try:
                list(map_as_completed(threads, lambda flow: self._run(flow, stop), workers))
            finally:
                stop.set()
        return batch.outcomes

    def submit(
        self,
        snapshot: Snapshot,
        options: Options | None = None,
        *,
        priority: Priority | None = None,
        label: str | None = None,
        idempotency_key: str | None = None,
        warm_start_job: Job | str | None = None,
        start_within_s: float | None = None,
        wait_s: float = 0,
    ) -> Job:
        """Queue a job, and wait up to `wait_s` for it to end.

        With a key of your own, even another run of your program gets the same job.
        """
        submission = flows.Submission(snapshot, options, priority, label, warm_start_job, start_within_s)
        return self._run(flows.submit(self._service, submission, idempotency_key, wait_s))

    def get(self, job: Job | str) -> Job:
        """The job as it is now."""
        return self._run(flows.get(self._service, job))

    def wait(self, job: Job | str, *, timeout_s: float | None = None) -> Job:
        """The job once it has ended, in whichever way. After `timeout_s` it goes on, and this raises."""
        return self._run(flows.wait(self._service, job, flows.deadline_in(timeout_s)))

    def cancel(self, job: Job | str) -> Job:
        """A queued job never runs. A running one stops, and keeps its best decision so far."""
        return self._run(flows.cancel(self._service, job))

    def delete(self, job: Job | str) -> None:
        """Cancel a job and forget it. One that is already gone is no error."""
        self._run(flows.delete(self._service, job))

    def evaluate(self, snapshot: Snapshot, decision: Decision | Plan | Mapping[str, Any]) -> Evaluation:
        """What a plan, or an earlier decision, achieves on this snapshot."""
        return self._run(flows.evaluate(self._service, snapshot, decision))

    def scenario(self, **fields: object) -> Snapshot:
        """A seeded snapshot from the model of arXiv 1907.08759. The fields are those of POST /v1/scenarios."""
        return self._run(flows.scenario(self._service, fields))

    def _run(self, flow: Flow[Result], stop: Event | None = None) -> Result:
        stop = stop or Event()
        outcome: object = None
        while not isinstance(step := advance(flow, outcome), Done):
            try:
                outcome = self._do(step, stop)
            except BaseException as error:
                outcome = error
        return step.result

    def _do(self, step: Step, stop: Event) -> object:
        if isinstance(step, float):
            stop.wait(step)
        if stop.is_set() and not (isinstance(step, httpx.Request) and step.method == "DELETE"):
            raise CancelledError
        if isinstance(step, httpx.Request):
            return self._http.send(step)
        return step() if callable(step) else None
