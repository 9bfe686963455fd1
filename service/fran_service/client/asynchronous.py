"""The client for asyncio."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any, Self

import httpx

from fran_service.client import flows
from fran_service.client.batch import Batch, Outcome
from fran_service.client.transport import DEFAULT_URL, NO_LIMITS, Done, Flow, Result, Service, Step, advance
from fran_service.schema import Job, Priority
from fran_solver import Decision, Evaluation, Options, Plan, Snapshot
from fran_solver.many import Item


class AsyncClient:
    """`Client`, for asyncio: the same arguments and methods, to be awaited."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        api_key: str | None = None,
        retry_s: float = 30,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._service, self._http = (
            Service(url, api_key, retry_s),
            httpx.AsyncClient(limits=NO_LIMITS, transport=transport),
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._http.aclose()

    async def decide(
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
        return await self._run(flows.decide(self._service, snapshot, options, warm_start, timeout_s))

    async def solve(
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
        """Submit a job and wait for its decision. After `timeout_s`, or if this is cancelled, the job is deleted."""
        submission = flows.Submission(snapshot, options, priority, label, warm_start_job, start_within_s)
        return await self._run(flows.solve(self._service, submission, timeout_s))

    async def solve_many(
        self,
        snapshots: Iterable[Item],
        options: Options | None = None,
        *,
        concurrency: int = 8,
        priority: Priority = "batch",
        label: str | None = None,
        progress: bool | None = None,
    ) -> list[Outcome]:
        """A Decision or a ClientError for each snapshot, in their order: see `Client.solve_many`."""
        batch = Batch(self._service, snapshots, options, priority, label)
        with batch.flows(concurrency, progress) as workers:
            try:
                async with asyncio.TaskGroup() as tasks:
                    for flow in workers:
                        tasks.create_task(self._run(flow))
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
        return batch.outcomes

    async def submit(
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
        return await self._run(flows.submit(self._service, submission, idempotency_key, wait_s))

    async def get(self, job: Job | str) -> Job:
        """The job as it is now."""
        return await self._run(flows.get(self._service, job))

    async def wait(self, job: Job | str, *, timeout_s: float | None = None) -> Job:
        """The job once it has ended, in whichever way. After `timeout_s` it goes on, and this raises."""
        return await self._run(flows.wait(self._service, job, flows.deadline_in(timeout_s)))

    async def cancel(self, job: Job | str) -> Job:
        """A queued job never runs. A running one stops, and keeps its best decision so far."""
        return await self._run(flows.cancel(self._service, job))

    async def delete(self, job: Job | str) -> None:
        """Cancel a job and forget it. One that is already gone is no error."""
        await self._run(flows.delete(self._service, job))

    async def evaluate(self, snapshot: Snapshot, decision: Decision | Plan | Mapping[str, Any]) -> Evaluation:
        """What a plan, or an earlier decision, achieves on this snapshot."""
        return await self._run(flows.evaluate(self._service, snapshot, decision))

    async def scenario(self, **fields: object) -> Snapshot:
        """A seeded snapshot from the model of arXiv 1907.08759. The fields are those of POST /v1/scenarios."""
        return await self._run(flows.scenario(self._service, fields))

    async def _run(self, flow: Flow[Result]) -> Result:
        outcome: object = None
        while not isinstance(step := advance(flow, outcome), Done):
            try:
                outcome = await self._do(step)
            except (Exception, asyncio.CancelledError) as error:
                outcome = error
        return step.result

    async def _do(self, step: Step) -> object:
        if isinstance(step, httpx.Request):
            return await self._http.send(step)
        return await (asyncio.to_thread(step) if callable(step) else asyncio.sleep(step))
