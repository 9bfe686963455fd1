"""The route /metrics. Its figures are those of the whole service, so any one gateway will do."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import get_args

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from redis import RedisError

from fran_service.jobs.gateway_store import GatewayStore
from fran_service.jobs.tallies import Tallies
from fran_service.schema import PRIORITIES
from fran_solver.schema.decision import Algorithm

_ALGORITHMS = get_args(Algorithm)
_HISTOGRAMS = (
    ("wait", "fran_job_wait_seconds", "From acceptance to the first attempt.", "priority", PRIORITIES),
    ("solve", "fran_job_solve_seconds", "A decision's solve_time_s.", "algorithm", _ALGORITHMS),
    ("gap", "fran_job_gap_ratio", "A decision's objective over its lower bound, less 1.", "algorithm", _ALGORITHMS),
)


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
            reading = _Reading(await store.tallies(), await store.count_workers())
        except RedisError:
            reading = _Reading(None, 0)
        return Response(generate_latest(reading), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


@dataclass
class _Reading:
    tallies: Tallies | None
    workers: int

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("fran_redis_up", "Whether this gateway reaches Redis.", int(self.tallies is not None))
        if self.tallies:
            yield GaugeMetricFamily("fran_workers", "Workers that are taking jobs.", self.workers)
            yield from _counts(self.tallies)
            yield from _histograms(self.tallies)


def _counts(tallies: Tallies) -> Iterator[Metric]:
    queued = GaugeMetricFamily("fran_jobs_queued", "Jobs that wait for a process.", labels=["priority"])
    accepted = CounterMetricFamily("fran_jobs_accepted", "Jobs that were stored.", labels=["priority"])
    for priority in PRIORITIES:
        queued.add_metric([priority], tallies.queued[priority])
        accepted.add_metric([priority], tallies.count("accepted", priority))
    ended = CounterMetricFamily("fran_jobs_ended", "Jobs that have ended.", labels=["status", "algorithm"])
    for labels in product(("succeeded", "failed", "cancelled"), _ALGORITHMS):
        ended.add_metric(labels, tallies.count("ended", *labels))
    yield from (queued, accepted, ended)
    yield GaugeMetricFamily("fran_jobs_running", "Jobs that a process has claimed.", tallies.running)
    yield CounterMetricFamily("fran_attempts_lost", "Attempts whose process or worker died.", tallies.count("lost"))


def _histograms(tallies: Tallies) -> Iterator[Metric]:
    for stored_as, name, description, label, values in _HISTOGRAMS:
        family = HistogramMetricFamily(name, description, labels=[label])
        for value in values:
            family.add_metric([value], *tallies.histogram(stored_as, value))
        yield family
