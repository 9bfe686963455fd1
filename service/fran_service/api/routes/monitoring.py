"""The health probes and /metrics. The metrics are those of the whole service, so any one gateway can be scraped."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import get_args

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from redis import RedisError

from fran_service.api.problems import RETRY_SOON, declare
from fran_service.schema import PRIORITIES, Health
from fran_service.store.gateway import GatewayStore
from fran_service.store.metrics import DecisionOutcome, Metrics
from fran_solver.schema.decision import Algorithm

_ALGORITHMS = get_args(Algorithm)
_HISTOGRAMS = (
    ("wait", "fran_job_wait_seconds", "From acceptance to the first attempt.", "priority", PRIORITIES),
    ("solve", "fran_job_solve_seconds", "A decision's solve_time_s.", "algorithm", _ALGORITHMS),
    ("gap", "fran_job_gap_ratio", "A decision's objective over its lower bound, less 1.", "algorithm", _ALGORITHMS),
    ("decision", "fran_decision_seconds", "A request to /v1/decisions.", "outcome", get_args(DecisionOutcome)),
)


def health_routes(store: GatewayStore) -> APIRouter:
    router = APIRouter(tags=["health"])

    @router.get("/healthz", operation_id="check_alive", response_description="The gateway is alive.")
    async def check_alive() -> Health:
        """Answers whenever the gateway runs, even without Redis."""
        return Health(status="ok")

    @router.get(
        "/readyz",
        operation_id="check_ready",
        response_description="Jobs will be solved.",
        responses=declare({503: "Redis is not available or can't take jobs, or no worker is ready."}),
    )
    async def check_ready() -> Health:
        """Passes when Redis can store a job, and a worker that has loaded the solver is taking jobs."""
        await store.check_redis()
        if not await store.count_workers():
            raise HTTPException(503, "No worker is ready.", RETRY_SOON)
        return Health(status="ok")

    return router


def metric_routes(store: GatewayStore) -> APIRouter:
    router = APIRouter(tags=["health"])

    @router.get(
        "/metrics",
        operation_id="get_metrics",
        response_class=Response,
        responses={200: {"description": "The metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}},
    )
    async def get_metrics() -> Response:
        """The whole service's figures, for Prometheus. Without Redis there is only fran_redis_up."""
        try:
            collector = _Collector(await store.metrics(), await store.count_workers())
        except RedisError:
            collector = _Collector(None, 0)
        return Response(generate_latest(collector), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


@dataclass
class _Collector:
    metrics: Metrics | None
    workers: int

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("fran_redis_up", "Whether this gateway reaches Redis.", int(self.metrics is not None))
        if self.metrics:
            yield GaugeMetricFamily("fran_workers", "Workers that are taking jobs.", self.workers)
            yield from _counts(self.metrics)
            yield from _histograms(self.metrics)


def _counts(metrics: Metrics) -> Iterator[Metric]:
    queued = GaugeMetricFamily("fran_jobs_queued", "Jobs that wait for a process.", labels=["priority"])
    accepted = CounterMetricFamily("fran_jobs_accepted", "Jobs that were stored.", labels=["priority"])
    for priority in PRIORITIES:
        queued.add_metric([priority], metrics.queued[priority])
        accepted.add_metric([priority], metrics.count("accepted", priority))
    ended = CounterMetricFamily("fran_jobs_ended", "Jobs that have ended.", labels=["status", "algorithm"])
    for labels in product(("succeeded", "failed", "cancelled"), _ALGORITHMS):
        ended.add_metric(labels, metrics.count("ended", *labels))
    yield from (queued, accepted, ended)
    yield GaugeMetricFamily("fran_jobs_running", "Jobs that a process has claimed.", metrics.running)
    yield CounterMetricFamily("fran_attempts_lost", "Attempts whose process or worker died.", metrics.count("lost"))


def _histograms(metrics: Metrics) -> Iterator[Metric]:
    for stored_as, name, description, label, values in _HISTOGRAMS:
        family = HistogramMetricFamily(name, description, labels=[label])
        for value in values:
            family.add_metric([value], *metrics.histogram(stored_as, value))
        yield family
