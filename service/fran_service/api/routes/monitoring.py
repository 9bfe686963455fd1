"""The health probes and /metrics. The metrics are those of the whole service, so any one gateway can be scraped."""

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from redis import RedisError

from fran_service.api.metric_families import Collector, Readings
from fran_service.api.problems import RETRY_SOON, declare
from fran_service.keys import Keyring
from fran_service.schema import Health
from fran_service.store.gateway import GatewayStore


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


def metric_routes(store: GatewayStore, named: Keyring | None) -> APIRouter:
    """`named` has the tenants that the metrics may name."""
    router = APIRouter(tags=["health"])

    @router.get(
        "/metrics",
        operation_id="get_metrics",
        response_class=Response,
        responses={200: {"description": "The metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}},
    )
    async def get_metrics() -> Response:
        """The whole service's figures, for Prometheus. Without Redis there is only fran_redis_up."""
        names = {tenant.owner: tenant.name for tenant in named.tenants} if named else {}
        try:
            readings = Readings(await store.metrics(list(names)), await store.count_workers(), await refusal(), names)
        except RedisError:
            readings = None
        return Response(generate_latest(Collector(readings)), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    async def refusal() -> RedisError | None:
        try:
            await store.check_redis()
        except RedisError as error:
            return error
        return None

    return router
