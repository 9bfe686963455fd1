"""The service's figures, under their names for Prometheus."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple, get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from redis import OutOfMemoryError, RedisError

from fran_service.schema import PRIORITIES
from fran_service.store.metrics import DecisionOutcome, Metrics
from fran_solver.schema.decision import Algorithm

_ENDINGS = ("succeeded", "failed", "cancelled")
_ROUTES = ("jobs", "decisions")
_ALGORITHMS = get_args(Algorithm)
_HISTOGRAMS = (
    ("wait", "fran_job_wait_seconds", "From acceptance to the first attempt.", "priority", PRIORITIES),
    ("solve", "fran_job_solve_seconds", "A decision's solve_time_s.", "algorithm", _ALGORITHMS),
    ("gap", "fran_job_gap_ratio", "A decision's objective over its lower bound, less 1.", "algorithm", _ALGORITHMS),
    ("decision", "fran_decision_seconds", "A request to /v1/decisions.", "outcome", get_args(DecisionOutcome)),
)


class Readings(NamedTuple):
    metrics: Metrics
    workers: int
    refusal: RedisError | None  # what a new job would meet
    tenant_names: dict[str, str]  # by owner


class Collector(NamedTuple):
    readings: Readings | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("fran_redis_up", "Whether this gateway reaches Redis.", int(self.readings is not None))
        if not self.readings:
            return
        metrics, workers, refusal, tenant_names = self.readings
        yield GaugeMetricFamily("fran_redis_full", "Whether Redis is full.", int(isinstance(refusal, OutOfMemoryError)))
        yield GaugeMetricFamily("fran_redis_takes_jobs", "Whether Redis can store a new job.", int(refusal is None))
        yield GaugeMetricFamily("fran_redis_memory_used_bytes", "The memory that Redis uses.", metrics.used_bytes)
        most_bytes = metrics.most_bytes or math.inf
        yield GaugeMetricFamily("fran_redis_memory_limit_bytes", "Its maxmemory, or its machine's memory.", most_bytes)
        yield GaugeMetricFamily("fran_workers", "Workers that are taking jobs.", workers)
        yield from _counts(metrics)
        yield from _histograms(metrics)
        if tenant_names:
            yield from _by_tenant(metrics, tenant_names)


def _counts(metrics: Metrics) -> Iterator[Metric]:
    def counter(stored_as: str, name: str, description: str, **labels: Sequence[str]) -> Metric:
        samples = ((values, metrics.count(stored_as, *values)) for values in product(*labels.values()))
        return _family(CounterMetricFamily, name, description, list(labels), samples)

    queued = (([priority], metrics.queued[priority][None]) for priority in PRIORITIES)
    yield _family(GaugeMetricFamily, "fran_jobs_queued", "Jobs that wait for a process.", ["priority"], queued)
    yield GaugeMetricFamily("fran_jobs_running", "Jobs that a process has claimed.", metrics.running)
    yield counter("accepted", "fran_jobs_accepted", "Jobs that were stored.", priority=PRIORITIES)
    yield counter("ended", "fran_jobs_ended", "Jobs that have ended.", status=_ENDINGS, algorithm=_ALGORITHMS)
    yield counter("lost", "fran_attempts_lost", "Attempts whose process or worker died.")
    yield counter("served", "fran_devices_served", "Devices or listed tasks that were served.", route=_ROUTES)
    yield counter("unserved", "fran_devices_unserved", "Devices or listed tasks that were not served.", route=_ROUTES)
    answers = metrics.counts_under("http")
    yield _family(CounterMetricFamily, "fran_http_responses", "Answers of the API.", ["operation", "status"], answers)


def _by_tenant(metrics: Metrics, names: dict[str, str]) -> Iterator[Metric]:
    def counter(stored_as: str, description: str, label: str, values: Sequence[str]) -> Metric:
        pairs = product(names, values)
        samples = (([names[owner], each], metrics.count("tenant", owner, stored_as, each)) for owner, each in pairs)
        return _family(CounterMetricFamily, f"fran_tenant_jobs_{stored_as}", description, ["tenant", label], samples)

    queued = (([names[owner], each], metrics.queued[each][owner]) for owner, each in product(names, PRIORITIES))
    yield _family(GaugeMetricFamily, "fran_tenant_jobs_queued", "Jobs that wait.", ["tenant", "priority"], queued)
    held = (([name], metrics.held_bytes[owner]) for owner, name in names.items())
    yield _family(GaugeMetricFamily, "fran_tenant_memory_bytes", "What its jobs take of Redis.", ["tenant"], held)
    yield counter("accepted", "Jobs that were stored.", "priority", PRIORITIES)
    yield counter("ended", "Jobs that have ended.", "status", _ENDINGS)
    stored = metrics.counts_under("tenant_http")
    answers = (([names[owner], status], count) for (owner, status), count in stored if owner in names)
    yield _family(CounterMetricFamily, "fran_tenant_http_responses", "Answers.", ["tenant", "status"], answers)


def _histograms(metrics: Metrics) -> Iterator[Metric]:
    for stored_as, name, description, label, values in _HISTOGRAMS:
        family = HistogramMetricFamily(name, description, labels=[label])
        for value in values:
            family.add_metric([value], *metrics.histogram(stored_as, value))
        yield family


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    description: str,
    labels: Sequence[str],
    samples: Iterable[tuple[Sequence[str], float]],
) -> Metric:
    family = kind(name, description, labels=labels)
    for values, amount in samples:
        family.add_metric(values, amount)
    return family
